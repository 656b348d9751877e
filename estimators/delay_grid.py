"""The delays that a sparse estimator chooses from, and the way from taps on them back to the resource grid."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ofdmsim.errors import UserError
from ofdmsim.estimators.interpolation import linear_weights
from ofdmsim.estimators.layout import PilotLayout, read_only, steering
from ofdmsim.estimators.observation import Estimate
from ofdmsim.estimators.solvers.dictionary import Dictionary
from ofdmsim.estimators.taps import TapGrid
from ofdmsim.jit import kernel

MOST_DELAYS = 8192


@dataclass(frozen=True)
class DelayGrid:
    """The multiples of `step_s` that `taps` names. Equal grids share their tables."""

    layout: PilotLayout
    taps: range
    step_s: float

    @staticmethod
    def covering(layout: PilotLayout, first_s: float, last_s: float, oversampling: float) -> "DelayGrid":
        """`oversampling` delays to a sample, from `first_s` to `last_s`."""
        step_s = TapGrid.of(layout).step_s / oversampling
        taps = range(round(first_s / step_s), round(last_s / step_s) + 1)
        if len(taps) > MOST_DELAYS:
            raise UserError(
                f"expected a dictionary of at most {MOST_DELAYS} delays, got {len(taps)}: "
                "lower oversampling, or narrow min_delay_us and max_delay_us"
            )
        return _shared(DelayGrid(layout, taps, step_s))

    @cached_property
    def delays_s(self) -> np.ndarray:
        return np.array(self.taps) * self.step_s

    @cached_property
    def phi(self) -> np.ndarray:
        """The sensing matrix, complex128 (distinct pilot subcarrier, delay)."""
        return read_only(self.layout.sensing_matrix(self.delays_s), complex)

    @cached_property
    def dictionary(self) -> Dictionary:
        return Dictionary.of_delay_grid(self.layout.sensing_matrix(self.delays_s))

    @property
    def gain_per_tap(self) -> float:
        """A path's gain over its entry in H, since Phi's columns have unit norm."""
        return 1 / math.sqrt(len(self.layout.subcarriers))

    def estimate(self, slot_gains: np.ndarray) -> Estimate:
        """From the gains in the pilot symbols, complex64 (row, rx, pilot symbol, delay), by straight lines in time."""
        used = slot_gains.astype(bool).any(axis=(1, 2))
        paths = np.argsort(~used, kind="stable")[:, : used.sum(axis=1).max(initial=1)].copy()
        chosen = np.ascontiguousarray(np.take_along_axis(slot_gains, paths[:, None, None], axis=-1))
        gains = (self._in_time @ chosen.view(np.float32)).view(np.complex64)
        grid = np.zeros((*gains.shape[:3], self._waves.shape[1]), np.complex64)
        _add_paths(gains, paths, self._waves, grid)
        return Estimate(grid, self.delays_s[paths], gains)

    @cached_property
    def _in_time(self) -> np.ndarray:
        times_s = self.layout.times_s
        return linear_weights(times_s[self.layout.symbols], times_s).astype(np.float32)

    @cached_property
    def _waves(self) -> np.ndarray:
        """Each delay's frequency response, (delay, subcarrier)."""
        return steering(self.delays_s, self.layout.frequencies_hz).astype(np.complex64)


@lru_cache(maxsize=16)
def _shared(grid: DelayGrid) -> DelayGrid:
    return grid


@kernel
def _add_paths(gains: np.ndarray, paths: np.ndarray, waves: np.ndarray, grid: np.ndarray) -> None:
    rows, antennas, symbols, count = gains.shape
    for row in range(rows):
        for rx in range(antennas):
            for symbol in range(symbols):
                line = grid[row, rx, symbol]
                for path in range(count):
                    gain, wave = gains[row, rx, symbol, path], waves[paths[row, path]]
                    if gain.real != 0 or gain.imag != 0:
                        for k in range(len(line)):
                            line[k] += gain * wave[k]
