"""A delay profile whose paths fade."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from ofdmsim.channels import delay_line, jakes
from ofdmsim.channels.correlation import Antennas
from ofdmsim.channels.model import Drops, Taps
from ofdmsim.channels.profiles import Profile
from ofdmsim.errors import UserError

_DIRECT_DOPPLER = 0.7  # the line of sight's shift, as a share of the greatest; TR 38.901 7.7.2 uses the same


@dataclass(frozen=True, eq=False)
class FadingPaths:
    """The `Model` of independent Rayleigh paths, the first of which may be Rician."""

    profile: Profile
    doppler_hz: float
    rician_k_db: float | None = None
    sinusoids: int | None = None

    def _powers(self) -> tuple[np.ndarray, float]:
        """Each path's scattered power, and the power of the line of sight."""
        scattered = self.profile.powers.copy()
        if self.rician_k_db is not None:
            scattered[0] /= 1 + 10 ** (self.rician_k_db / 10)
        return scattered, self.profile.powers[0] - scattered[0]

    def delay_ranges_s(self, duration_s: float) -> np.ndarray:
        return np.stack([self.profile.delays_s] * 2)

    def covariance(self, lags_s: np.ndarray) -> np.ndarray:
        scattered, direct = self._powers()
        covariance = jakes.autocorrelation(self.doppler_hz, lags_s)[..., None] * scattered.astype(complex)
        covariance[..., 0] += direct * np.exp(2j * np.pi * _DIRECT_DOPPLER * self.doppler_hz * lags_s)
        return covariance

    def sample(self, drops: Drops, times_s: np.ndarray) -> Taps:
        scattered, direct = self._powers()
        antennas, streams = drops.antennas, drops.streams()
        sinusoids = self.sinusoids or jakes.sinusoids_for(self.doppler_hz, drops.duration_s)
        weights = streams.normal("fading", (antennas.rx, antennas.tx, sinusoids, len(scattered)))
        weights = antennas.correlate(weights) * np.sqrt(scattered, dtype=np.float32)
        gains = jakes.basis(self.doppler_hz, sinusoids, times_s.ravel()) @ weights
        if direct:
            turns = (
                streams.uniform("line of sight", (1,)) + _DIRECT_DOPPLER * self.doppler_hz * times_s.ravel()
            )
            gains[..., 0] += (
                direct**0.5 * antennas.static_gains[..., None] * jakes.phasors(turns)[:, None, None]
            )
        return Taps(self.profile.delays_s[None, None], gains.reshape(*gains.shape[:3], *times_s.shape, -1))


@dataclass(frozen=True, eq=False)
class Fading:
    """A fading channel for your own waveform, with one antenna at each end.

    Attributes:
        profile: the paths' delays and mean powers.
        doppler_hz: the edge of the Jakes spectrum.
        rician_k_db: the first path's line of sight over its scattered power. None is Rayleigh.
        sinusoids: how many make up each path. By default, enough for the longest time asked for.

    >>> Fading(Profile.named("eva"), 70).gains([0, 1e-3], seed=1, drops=100).shape
    (100, 2, 9)
    """

    profile: Profile
    doppler_hz: float
    _: KW_ONLY
    rician_k_db: float | None = None
    sinusoids: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.doppler_hz < np.inf:
            raise UserError(f"expected a finite doppler_hz of at least 0, got {self.doppler_hz}")
        if self.sinusoids is not None and self.sinusoids < 1:
            raise UserError(f"expected at least 1 sinusoid, got {self.sinusoids}")

    def gains(self, times_s: ArrayLike, *, seed: int, drops: int = 1) -> np.ndarray:
        """Each path's gain in independent realisations, complex64 (drop, time, path)."""
        times_s = np.asarray(times_s, float).reshape(-1, 1)
        paths = FadingPaths(self.profile, self.doppler_hz, self.rician_k_db, self.sinusoids)
        taps = paths.sample(Drops(seed, range(drops), np.abs(times_s).max(), Antennas()), times_s)
        return taps.gains[:, 0, 0, :, 0]

    def apply(
        self, samples: ArrayLike, sample_rate_hz: float, *, seed: int, occupancy: float = 0.8
    ) -> np.ndarray:
        """Pass `samples`, which fill the share `occupancy` of the sampled band, through one realisation."""
        samples = np.asarray(samples, np.complex64)
        if samples.ndim != 1 or not len(samples):
            raise UserError(f"expected a vector of samples, got shape {samples.shape}")
        if not 0 < sample_rate_hz < np.inf:
            raise UserError(f"expected a finite sample_rate_hz above 0, got {sample_rate_hz}")
        if not 0 < occupancy <= 0.9:
            raise UserError(f"expected an occupancy above 0 and at most 0.9, got {occupancy}")
        length = int(np.clip(sample_rate_hz / (20 * self.doppler_hz + 1e-9), 1, 1024))
        starts = np.arange(0, len(samples), length)
        gains = self.gains(delay_line.instants(starts, length) / sample_rate_hz, seed=seed)
        margin = delay_line.margin(occupancy)
        signal = delay_line.Signal(
            np.pad(samples, margin)[None, None, None],
            np.array([-margin]),
            np.array([0, len(samples)]),
            occupancy,
        )
        delays = self.profile.delays_s[None, None] * sample_rate_hz
        polynomials = delay_line.polynomials(gains.reshape(1, 1, 1, len(starts), 3, -1))
        return delay_line.convolve(signal, delays, polynomials, starts, length).ravel()[: len(samples)]
