"""What an estimator is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ofdmsim.errors import UserError
from ofdmsim.estimators.layout import PilotLayout, read_only


@dataclass(frozen=True, kw_only=True, eq=False)
class Observation:
    """A batch of subframes, as the receiver sees them from one transmit port. Every array is read-only.

    Attributes:
        pilots: received / sent, complex64 (batch, rx, pilot).
        pilot_symbols: each pilot's symbol index, (pilot,).
        pilot_subcarriers: each pilot's subcarrier index, (pilot,).
        times_s: the middle of each symbol's FFT window, (symbol,).
        frequencies_hz: each subcarrier's offset from the carrier, (subcarrier,). DC is skipped.
        noise_variance: thermal noise per resource element. ISI and ICI are not in it, and it may be 0.
        received: the whole grid, complex64 (batch, rx, symbol, subcarrier).
    """

    pilots: np.ndarray
    pilot_symbols: np.ndarray
    pilot_subcarriers: np.ndarray
    times_s: np.ndarray
    frequencies_hz: np.ndarray
    noise_variance: float
    received: np.ndarray
    _layout: PilotLayout = field(init=False, repr=False)

    def __post_init__(self) -> None:
        layout = PilotLayout.of(self.pilot_symbols, self.pilot_subcarriers, self.times_s, self.frequencies_hz)
        settled = {
            "pilots": read_only(self.pilots, np.complex64),
            "received": read_only(self.received, np.complex64),
            "pilot_symbols": layout.pilot_symbols,
            "pilot_subcarriers": layout.pilot_subcarriers,
            "times_s": layout.times_s,
            "frequencies_hz": layout.frequencies_hz,
            "noise_variance": float(self.noise_variance),
            "_layout": layout,
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        grid = (len(layout.times_s), len(layout.frequencies_hz))
        if self.shape[2:] != grid or self.pilots.shape != (*self.shape[:2], len(layout.pilot_symbols)):
            raise UserError(
                f"expected pilots (batch, rx, {len(layout.pilot_symbols)}) and received "
                f"(batch, rx, {grid[0]}, {grid[1]}), got {self.pilots.shape} and {self.shape}"
            )

    @property
    def shape(self) -> tuple[int, ...]:
        """(batch, rx, symbol, subcarrier): the shape that an estimator returns."""
        return self.received.shape

    def sensing_matrix(self, delays_s: ArrayLike) -> np.ndarray:
        """Phi[m, n] = exp(-j 2 pi f_m tau_n) / sqrt(M), over the M distinct pilot subcarriers, ascending."""
        return self._layout.sensing_matrix(delays_s)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A grid, and the paths that make up all or most of it.

    The paths' part of grid[s, k] is the sum over p of gains[s, p] exp(-j 2 pi f_k delays_s[p]).

    Attributes:
        grid: complex (batch, rx, symbol, subcarrier).
        delays_s: (batch, path), or (batch, symbol, path) where delays change between symbols.
        gains: complex (batch, rx, symbol, path). Unused paths have gain 0.
    """

    grid: np.ndarray
    delays_s: np.ndarray
    gains: np.ndarray


Estimator = Callable[[Observation], np.ndarray | Estimate]
