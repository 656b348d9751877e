"""How far each point of an experiment has come, and when it stops.

Batches are added whole and in order, and a point is tested after each one. Its counts therefore depend on the
budget alone, not on how the batches were shared out or where the run was broken off.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ofdmsim.errors import UserError
from ofdmsim.study import intervals
from ofdmsim.study.sums import NAMES, by_name

_SUBFRAMES = NAMES.index("subframes")


@dataclass(frozen=True)
class Budget:
    """Run `most` subframes, or stop after `least` once the interval's relative half-width is `precision`."""

    most: int
    least: int = 1
    precision: float | None = None

    @property
    def certain(self) -> int:
        """The subframes that every point will run."""
        return self.most if self.precision is None else min(self.least, self.most)

    def __str__(self) -> str:
        if self.precision is None:
            return f"{self.most} subframes"
        return f"{self.least} to {self.most} subframes at precision {self.precision:g}"


@dataclass(frozen=True, eq=False)
class Tally:
    """The sums (estimator, snr, name) of one experiment.

    Attributes:
        whole: over whole batches.
        tail: over the part of one more batch that fills the budget. A larger budget runs that batch again.
    """

    budget: Budget
    batch_subframes: int
    whole: np.ndarray
    tail: np.ndarray

    @classmethod
    def empty(cls, budget: Budget, batch_subframes: int, points: tuple[int, int]) -> Self:
        return cls(budget, batch_subframes, *np.zeros((2, *points, len(NAMES))))

    @property
    def sums(self) -> np.ndarray:
        return self.whole + self.tail

    @property
    def subframes(self) -> np.ndarray:
        return (self.whole[..., _SUBFRAMES] + self.tail[..., _SUBFRAMES]).astype(np.int64)

    @property
    def next_batch(self) -> np.ndarray:
        """The batch that each point needs next, (estimator, snr)."""
        return self.whole[..., _SUBFRAMES].astype(np.int64) // self.batch_subframes

    @cached_property
    def running(self) -> np.ndarray:
        """The points that have not stopped, bool (estimator, snr)."""
        return (self.subframes < self.budget.most) & ~self._precise(self.whole)

    @cached_property
    def first_lacking(self) -> int | None:
        """The first batch that a running point still needs, or None once all have stopped."""
        return int(self.next_batch[self.running].min()) if self.running.any() else None

    @cached_property
    def subframes_left(self) -> float:
        """What the running points have left of their budgets, together."""
        return float((self.budget.most - self.subframes)[self.running].sum())

    def add(self, first_batch: int, batches: np.ndarray) -> Self:
        """With the sums (batch, estimator, snr, name) of further batches, each point up to where it stops."""
        numbers = first_batch + np.arange(len(batches))[:, None, None]
        wanted = self.running & (numbers >= self.next_batch)
        is_tail = numbers >= self.budget.most // self.batch_subframes
        steps = np.where((wanted & ~is_tail)[..., None], batches, 0)
        history = np.cumsum(np.concatenate([self.whole[None], steps]), axis=0)
        precise = self._precise(history)
        stopped = precise.any(axis=0)
        last = np.where(stopped, precise.argmax(axis=0), len(batches))
        whole = np.take_along_axis(history, last[None, ..., None], axis=0)[0]
        tail = np.where((wanted & is_tail & ~stopped)[..., None], batches, 0).sum(axis=0)
        return replace(self, whole=whole, tail=self.tail + tail)

    def under(self, budget: Budget) -> Self:
        """The same progress under another budget, unless that budget might have stopped a point earlier."""
        old, reached = self.budget, int(self.whole[..., _SUBFRAMES].max())
        stricter = (
            old.precision is not None
            and budget.precision is not None
            and budget.precision <= old.precision
            and budget.least >= old.least
        )
        if reached > (budget.most if stricter else budget.certain):
            raise UserError(
                f"it has already run {self.subframes.max()} subframes, "
                f"and a budget of {budget} {'is' if reached > budget.most else 'may be'} fewer"
            )
        resumed = replace(self, budget=budget, tail=np.zeros_like(self.tail))
        if budget.most != old.most:
            return resumed
        return replace(resumed, tail=np.where(resumed.running[..., None], self.tail, 0))

    def _precise(self, sums: np.ndarray) -> np.ndarray:
        if self.budget.precision is None:
            return np.zeros(sums.shape[:-1], bool)
        enough = sums[..., _SUBFRAMES] >= self.budget.least
        return enough & (intervals.precision(by_name(sums)) <= self.budget.precision)
