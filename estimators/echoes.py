"""The power delay profile of evenly spaced pilots: its noise floor, and the echoes that stand above it.

Cross-validation can find neither for a long channel: a pilot left out of a grid that is only just dense enough
cannot be predicted, and on staggered combs a late echo passes for an early path that fades fast.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from ofdmsim.estimators.pilot_table import lattice_span_s, one_symbol, pilot_mask, tabulate
from ofdmsim.estimators.taps import TapGrid

# The noise that the filter lets in for each step of the profile, over its floor.
_NOISE_PER_STEP = 0.7
# What a longer run must gain, over the floor and over the strongest path, whose sidelobes are no echoes.
_ABOVE_FLOOR = 4.0
_ABOVE_SIDELOBES = 2e-3
# On staggered combs a fading path leaves a ghost where it aliases. These bound it by its mean and its change.
_GHOST_OF_MEAN = 0.5
_GHOST_OF_CHANGE = 0.3


@dataclass(frozen=True, eq=False)
class DelayProfile:
    """Each half of the band is transformed alone, since the gap at DC would smear aliases. So a step is two taps.

    Attributes:
        means, changes: the power of a delay's mean over the subframe, and of its change, (row, step).
        floor: the noise in `means`, (row, 1).
    """

    grid: TapGrid
    means: np.ndarray
    changes: np.ndarray
    floor: np.ndarray

    @staticmethod
    def of(grid: TapGrid, pilots: np.ndarray) -> "DelayProfile":
        """From `pilots` (row, rx, pilot)."""
        table, steps = tabulate(grid.layout, pilots), grid.size // 2
        spectra = np.zeros((*pilots.shape[:2], 2, grid.size), np.complex64)
        spectra[..., grid.bins[grid.layout.subcarriers]] = (table[:, :, None] * _windows(grid)).sum(axis=-2)
        halves = scipy.fft.ifft(
            spectra.reshape(*spectra.shape[:-1], 2, steps), norm="forward", overwrite_x=True
        )
        means, changes = np.square(np.abs(halves)).mean(axis=(1, 3)).swapaxes(0, 1)
        return DelayProfile(grid, means, changes, 1.5 * np.partition(means, steps // 3)[:, steps // 3, None])

    @property
    def noise(self) -> np.ndarray:
        """Noise plus interference on a pilot, (row,)."""
        return self.floor[:, 0] / (np.sum(np.abs(_windows(self.grid)[0]) ** 2) / 2)

    def widen(self, firsts: np.ndarray, lasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each run of taps, taken on to the furthest echoes that pay for the noise on the way to them.

        A run grows backwards no further than the timing reference.
        """
        step_s = 2 * self.grid.step_s
        count = max(int((lattice_span_s(self.grid.layout) or 0) / step_s) - 2, 1)
        steps = np.minimum(firsts // 2, -1)[:, None] + np.arange(count)
        rows = np.arange(len(steps))[:, None]

        def at(powers: np.ndarray, shift: int) -> np.ndarray:
            return powers[rows, (steps + shift) % powers.shape[1]]

        own, before, after = at(self.means, 0), at(self.means, -1), at(self.means, 1)
        real = own >= np.maximum(np.maximum(before, after), _ABOVE_SIDELOBES * own.max(axis=1, keepdims=True))
        period = round(one_symbol(self.grid.layout).unambiguous_delay_s / step_s)
        if period < count:
            ghosts = _GHOST_OF_MEAN * self.means + _GHOST_OF_CHANGE * self.changes
            ghosts = np.maximum(ghosts, np.maximum(np.roll(ghosts, 1, axis=1), np.roll(ghosts, -1, axis=1)))
            real &= own > at(ghosts, -period)
        worth = real * (own / (self.floor + np.float32(1e-30)) - 1) - _NOISE_PER_STEP

        later = np.cumsum(worth * (2 * steps > lasts[:, None] + 1), axis=1)
        earlier = np.cumsum((worth * (2 * steps < firsts[:, None] - 1))[:, ::-1], axis=1)[:, ::-1]
        return (
            np.where(
                earlier.max(axis=1) > _ABOVE_FLOOR, 2 * (steps[:, 0] + earlier.argmax(axis=1)) - 2, firsts
            ),
            np.where(later.max(axis=1) > _ABOVE_FLOOR, 2 * (steps[:, 0] + later.argmax(axis=1)) + 2, lasts),
        )


@lru_cache(maxsize=64)
def _windows(grid: TapGrid) -> np.ndarray:
    """Hann windows that give each subcarrier's mean, and its last pilot less its first: (2, symbol, subcarrier)."""
    mask, symbols = pilot_mask(grid.layout), np.arange(len(grid.layout.symbols))[:, None]
    change = (symbols == len(mask) - 1 - mask[::-1].argmax(axis=0)).astype(int) - (
        symbols == mask.argmax(axis=0)
    )
    taper = np.sin(2 * np.pi * (grid.layout.subcarriers + 0.5) / len(grid.bins)) ** 2
    return (np.stack([mask / mask.sum(axis=0), change]) * 2 * taper / taper.sum()).astype(np.complex64)
