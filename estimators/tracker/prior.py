"""Where paths are sought, and how much evidence a path must bring at each delay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ofdmsim.estimators.tracker.combs import Combs

# Paths are expected anywhere, thinning out with delay, and more often the nearer they are to other paths.
_SCATTERED = 2.0
_THINNING_S = 10e-6
_NEIGHBOURS = 0.15
_NEAR_CELLS = 3.0
# Paths that come before both the timing reference and every other path are this much rarer.
_EARLY = 0.1
# The share of a cell, times the share of all likely powers, to which a faint path is pinned down.
_OCCAM = 0.14


@dataclass(frozen=True, eq=False)
class Window:
    """The delays from `first` to `last`, in cells."""

    combs: Combs
    first: float
    last: float

    @cached_property
    def taps(self) -> np.ndarray:
        return np.arange(
            np.floor(self.first / self.combs.step), np.ceil(self.last / self.combs.step) + 1, dtype=int
        )

    def price(self, delays: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The log odds against a path at each of `delays`, given the `known` paths other than itself."""
        thinning = _THINNING_S / self.combs.cell_s
        distances = np.abs(delays[:, None] - known)
        density = _SCATTERED / (thinning + np.abs(delays))
        density += (_NEIGHBOURS * (distances > 0) / (_NEAR_CELLS + distances)).sum(axis=1)
        early = (delays < -_NEAR_CELLS) & ~((distances > 0) & (known < delays[:, None] + _NEAR_CELLS)).any(
            axis=1
        )
        return -np.log(_OCCAM * np.minimum(density, 1) * np.where(early, _EARLY, 1))
