"""The cancelling equaliser: rebuild ISI and ICI from the estimated paths and soft decisions, and subtract them.

The symbols on either side of the subframe are unknown, so the ISI that they cause stays.
"""

from collections.abc import Sequence

import numpy as np

from ofdmsim.air import on_air
from ofdmsim.channels import delay_line, response
from ofdmsim.estimators.observation import Estimate
from ofdmsim.phy import ofdm
from ofdmsim.phy.antennas import precode
from ofdmsim.phy.equalizers import equalize
from ofdmsim.phy.modulation import Constellation
from ofdmsim.phy.pilots import PilotGrid

_PASSES = 3
_DECISION_BIAS = (
    2  # wrong decisions swallow part of the interference, so least squares finds too little of it
)
_LEAST_VARIANCE = 1e-6
_LEAST_FILL = 0.25  # a path that fills less of the window is too poorly seen to scale up


class Canceller:
    def __init__(
        self,
        pilots: PilotGrid,
        constellation: Constellation,
        layers: int,
        estimates: Sequence[Estimate],
        data: np.ndarray,
        subframe_numbers: np.ndarray,
    ) -> None:
        self.pilots, self.constellation, self.layers = pilots, constellation, layers
        self.data, self.subframe_numbers = data, subframe_numbers
        self.channels = [estimate.grid for estimate in estimates]
        self.ports = [_Leakage(estimate, pilots) for estimate in estimates]

    def clean(self, received: np.ndarray, noise_variance: float) -> np.ndarray:
        """`received` (row, rx, symbol, subcarrier) with as much ISI and ICI taken out as can be."""
        known = (self.data | self.pilots.reserved)[:, None]
        leaking = sum(port.variance for port in self.ports) / len(self.ports)
        cleaned, variance = received, (noise_variance + leaking + _LEAST_VARIANCE).astype(np.float32)
        for _ in range(_PASSES):
            sent, variance = self._soft_grid(cleaned, variance, noise_variance)
            rebuilt = sum(port(sent[:, tx]) for tx, port in enumerate(self.ports))
            unexplained = received - sum(
                channel * sent[:, tx, None] for tx, channel in enumerate(self.channels)
            )
            cleaned = received - _trust(rebuilt * known, unexplained) * rebuilt
        return cleaned

    def _soft_grid(
        self, received: np.ndarray, variance: np.ndarray, noise_variance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The expected grid on each port, and what the decisions say of each symbol's noise plus interference."""
        symbols, gain = equalize(received, self.channels, self.data, self.layers, noise_variance)
        mean, spread = self.constellation.posterior(symbols, gain / variance)
        data = self.data[:, None]
        errors = (np.abs(symbols - mean) ** 2 + spread) * gain * data
        measured = errors.mean(axis=(1, 3), keepdims=True) / np.maximum(
            data.mean(axis=-1, keepdims=True), 1e-9
        )
        grid = self.pilots.insert(precode(mean, self.data, len(self.ports)), self.subframe_numbers)
        return grid, np.maximum(measured, noise_variance + _LEAST_VARIANCE).astype(np.float32)


def _trust(rebuilt: np.ndarray, unexplained: np.ndarray) -> np.ndarray:
    """How much of the rebuilt interference is really there, 0 to 1 for each row, by least squares.

    False paths and noisy gains rebuild interference that never was. It matches nothing, and so is not subtracted.
    """
    rebuilt, unexplained = (grid.reshape(len(grid), -1) for grid in (rebuilt, unexplained))
    share = np.vecdot(rebuilt, unexplained).real / (np.vecdot(rebuilt, rebuilt).real + 1e-20)
    return np.clip(_DECISION_BIAS * share, 0, 1)[:, None, None, None]


class _Leakage:
    """The ISI and ICI that one port's estimated paths make of a grid."""

    def __init__(self, estimate: Estimate, pilots: PilotGrid) -> None:
        numerology = self.numerology = pilots.numerology
        self.delays_s = estimate.delays_s.reshape(len(estimate.gains), -1, estimate.gains.shape[-1])
        self.delays = self.delays_s * numerology.sample_rate_hz
        spans = response.filled(self.delays, numerology.prefixes, numerology.fft_size)
        fill = ((spans[1] - spans[0]) / numerology.fft_size)[:, None]

        gains = estimate.gains / np.maximum(fill, _LEAST_FILL)
        slopes = self._slopes(gains)
        self.polynomials = np.stack([gains, slopes, np.zeros_like(gains)], axis=-2)[:, :, None].astype(
            np.complex64
        )
        diagonal = response.window_gains(self.polynomials, spans, numerology.fft_size, None)[:, :, 0]
        self.diagonal = response.frequency_response(diagonal, self.delays_s, numerology.frequencies_hz)
        leaked = np.abs(gains) ** 2 * (1 - fill**2) + np.abs(slopes) ** 2 / 12
        self.variance = leaked.sum(axis=-1, keepdims=True).mean(axis=1, keepdims=True)

    def _slopes(self, gains: np.ndarray) -> np.ndarray:
        """Each gain's change across a window, from the symbols on either side that have the same path."""
        numerology = self.numerology
        delays = np.broadcast_to(self.delays[:, None], gains.shape)
        lives = (np.abs(np.diff(delays, axis=2)) < 0.1) & (gains[:, :, 1:] != 0) & (gains[:, :, :-1] != 0)
        steps = (
            lives
            * np.diff(gains, axis=2)
            * (numerology.fft_size / np.diff(numerology.window_starts))[:, None]
        )
        steps, lives = (
            np.pad(values, [(0, 0), (0, 0), (1, 1), (0, 0)]) for values in (steps, lives.astype(int))
        )
        return (steps[:, :, 1:] + steps[:, :, :-1]) / np.maximum(lives[:, :, 1:] + lives[:, :, :-1], 1)

    def __call__(self, grid: np.ndarray) -> np.ndarray:
        """`grid` (row, symbol, subcarrier) to its leakage, (row, rx, symbol, subcarrier)."""
        numerology, grid = self.numerology, grid[:, None]
        signal = on_air(grid, np.zeros_like(grid[:, :, :1]), numerology)
        windows = delay_line.convolve(
            signal, self.delays, self.polynomials, numerology.window_starts, numerology.fft_size
        )
        return ofdm.demodulate(windows, numerology) - self.diagonal * grid
