"""The LTE downlink's sizes in time and frequency (TS 36.211 6.12)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

SPACING_HZ = 15e3
SUBFRAME_S = 1e-3
SUBFRAMES_PER_FRAME = 10

# bandwidth in MHz: (resource blocks, FFT size)
BANDWIDTHS = {1.4: (6, 128), 3: (15, 256), 5: (25, 512), 10: (50, 1024), 15: (75, 1536), 20: (100, 2048)}

# One slot's prefixes, in samples of a 2048-point FFT.
PREFIXES = {"normal": (160, 144, 144, 144, 144, 144, 144), "extended": (512,) * 6}


@dataclass(frozen=True)
class Numerology:
    """One subframe's grid and timing.

    >>> Numerology(5, "normal").prefixes[:7].tolist(), Numerology(5, "normal").samples
    ([40, 36, 36, 36, 36, 36, 36], 7680)
    """

    bandwidth_mhz: float
    cyclic_prefix: str = "normal"

    @property
    def resource_blocks(self) -> int:
        return BANDWIDTHS[self.bandwidth_mhz][0]

    @property
    def fft_size(self) -> int:
        return BANDWIDTHS[self.bandwidth_mhz][1]

    @property
    def subcarriers(self) -> int:
        return 12 * self.resource_blocks

    @property
    def symbols(self) -> int:
        return 2 * len(PREFIXES[self.cyclic_prefix])

    @property
    def shape(self) -> tuple[int, int]:
        return self.symbols, self.subcarriers

    @property
    def sample_rate_hz(self) -> float:
        return self.fft_size * SPACING_HZ

    @property
    def samples(self) -> int:
        return round(self.sample_rate_hz * SUBFRAME_S)

    @cached_property
    def prefixes(self) -> np.ndarray:
        """Each symbol's prefix in samples."""
        return np.array(2 * PREFIXES[self.cyclic_prefix]) * self.fft_size // 2048

    @cached_property
    def window_starts(self) -> np.ndarray:
        """The sample at which each symbol's prefix ends and its FFT window starts."""
        return np.cumsum(self.prefixes) + self.fft_size * np.arange(self.symbols)

    @cached_property
    def times_s(self) -> np.ndarray:
        """The middle of each FFT window."""
        return (self.window_starts + (self.fft_size - 1) / 2) / self.sample_rate_hz

    @cached_property
    def bins(self) -> np.ndarray:
        """Each subcarrier's signed FFT bin. DC is skipped."""
        half = self.subcarriers // 2
        return np.r_[-half:0, 1 : half + 1]

    @cached_property
    def frequencies_hz(self) -> np.ndarray:
        return self.bins * SPACING_HZ
