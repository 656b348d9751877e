"""One subframe's common paths: their gains given their delays and powers, and how to improve those."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg.lapack import dposv

from ofdmsim.estimators.tracker import algebra
from ofdmsim.estimators.tracker.combs import Combs
from ofdmsim.estimators.tracker.motion import Motion

# A delay is trusted to within this many cells before each step, and moves no further.
_REACH = 0.3
# Where the timing is not set by a path, the nearest lies anywhere in this many cells.
_TIMING_SCATTER = 2.0
# Two waves are alike if their correlation is above this.
_ALIKE = 0.4
# Beyond this ratio of a path's power to the noise, the Gram matrix is too coarse.
_GREATEST_RATIO = 1e8


@dataclass(frozen=True, eq=False)
class Subframe:
    """The pilots to explain, as `Combs.arrange` gives them, and the least that their noise can be."""

    combs: Combs
    values: np.ndarray
    least_noise: float

    @cached_property
    def energy(self) -> float:
        return float(np.vdot(self.values, self.values).real)

    @cached_property
    def count(self) -> int:
        return self.combs.count * self.values.shape[1]


class Paths:
    """Some delays, and what `algebra.project` makes of a subframe with them."""

    def __init__(self, subframe: Subframe, delays: np.ndarray) -> None:
        self.subframe, self.delays = subframe, delays
        combs, values, count = subframe.combs, subframe.values, len(delays)
        self.waves = np.zeros((len(combs.sizes), count, values.shape[2]), complex)
        self.grams = np.empty((3, len(combs.sizes), count, count), complex)
        self.sums = np.empty((2, *values.shape[:2], count), complex)
        algebra.project(
            values,
            delays,
            combs.of_symbol,
            combs.sizes,
            combs.bins,
            combs.width,
            self.waves,
            self.grams,
            self.sums,
        )

    @cached_property
    def alike(self) -> np.ndarray:
        """Which other paths can stand in for each, as far as one symbol shows, (path, path)."""
        gram = np.abs(self.grams[0, 0])
        return (gram > _ALIKE * gram[0, 0]) ^ np.eye(len(gram), dtype=bool)


class Fit:
    """The Wiener estimate of some paths' gains, given each one's ratio of power to noise, and the motion.

    Attributes:
        gains: (pilot symbol, rx, path).
        noise: the variance of noise plus interference that makes the pilots likeliest.
        evidence: their log likelihood, with the gains integrated out, less the price of the motion.
    """

    def __init__(self, paths: Paths, ratios: np.ndarray, motion: Motion) -> None:
        self.paths, self.delays, self.ratios, self.motion = paths, paths.delays, ratios, motion
        subframe, count = paths.subframe, len(ratios)
        self.shapes = motion.visible(max(ratios.tolist()) * subframe.combs.count)
        self._root = np.zeros((count * self.shapes.shape[1],) * 2, complex)
        self._by_path = np.zeros((4, count))
        self._problem = paths.grams, paths.sums, subframe.combs.of_symbol, self.shapes, ratios
        self.gains = np.zeros(paths.sums.shape[1:], complex)
        explained, log_determinant = algebra.infer(*self._problem, self._root, self.gains, self._by_path)
        misfit = max(subframe.energy - explained, 0)
        self.noise = max(misfit / subframe.count, subframe.least_noise)
        unlikeliness = misfit / self.noise + subframe.count * math.log(self.noise) + log_determinant
        self.evidence = -unlikeliness - motion.price

    @property
    def worth(self) -> np.ndarray:
        """The evidence that would be lost with each path."""
        return self._by_path[2] / self.noise - self._by_path[3]

    @property
    def freedom(self) -> np.ndarray:
        """The complex degrees of freedom that each path's gains use."""
        return self._by_path[1]

    @cached_property
    def residual(self) -> np.ndarray:
        return self.paths.subframe.values - self.gains @ self.paths.waves[self.paths.subframe.combs.of_symbol]

    def better_ratios(self) -> np.ndarray:
        """MacKay's fixed-point step towards the greatest evidence."""
        ratios = self.ratios * self._by_path[0] / (self.noise * np.maximum(self.freedom, 1e-9))
        return np.minimum(ratios + 1e-9, _GREATEST_RATIO)

    def better_delays(self) -> tuple[np.ndarray, float]:
        """A Gauss-Newton step in which the gains follow the delays, and the evidence that it should gain."""
        slope, curvature = self._linearized()
        _, step, failed = dposv(curvature, slope)
        if failed:
            return self.delays, 0.0
        return self.delays + np.minimum(np.maximum(step, -_REACH), _REACH), float(step @ slope) / self.noise

    def locked_delays(self) -> np.ndarray:
        """The expected delays if, at even odds, the receiver has set its timing by the path nearest to it."""
        nearest = np.abs(self.delays).argmin()
        _, covariances, failed = dposv(
            self._linearized()[1], np.eye(len(self.delays))[nearest] * self.noise / 2
        )
        delay, variance = self.delays[nearest], covariances[nearest]
        if failed or delay**2 > 30 * variance:
            return self.delays
        odds = _TIMING_SCATTER * math.exp(-(delay**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)
        return self.delays - odds / (1 + odds) * delay * covariances / variance

    def _linearized(self) -> tuple[np.ndarray, np.ndarray]:
        """Half the slope and half the curvature of the misfit in the delays, downhill."""
        count = len(self.delays)
        terms = _identity(count) * (self.noise / (2 * _REACH**2))
        algebra.linearize(*self._problem, self._root, self.gains, terms)
        return terms[count], terms[:count]


@cache
def _identity(count: int) -> np.ndarray:
    return np.eye(count + 1, count)
