"""3GPP's conditions without fading: static paths, the high-speed train, and birth-death."""

from dataclasses import dataclass

import numpy as np

from ofdmsim.channels import jakes
from ofdmsim.channels.model import Drops, Taps


def _on_all_links(drops: Drops, times_s: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Spread `gains`, which broadcast to (drop, symbol, instant, path), over the antennas."""
    gains = np.broadcast_to(gains, (len(drops.indices), *times_s.shape, gains.shape[-1])).astype(np.complex64)
    return gains[:, None, None] * drops.antennas.static_gains[..., None, None, None]


@dataclass(frozen=True)
class Static:
    """Paths of equal gain and phase that never change."""

    delays_s: tuple[float, ...] = (0.0,)

    def delay_ranges_s(self, duration_s: float) -> np.ndarray:
        return np.array([self.delays_s] * 2)

    def covariance(self, lags_s: np.ndarray) -> np.ndarray:
        return np.full((*lags_s.shape, len(self.delays_s)), 1 / len(self.delays_s))

    def sample(self, drops: Drops, times_s: np.ndarray) -> Taps:
        gains = np.full(len(self.delays_s), len(self.delays_s) ** -0.5)
        return Taps(np.array([[self.delays_s]]), _on_all_links(drops, times_s, gains))


@dataclass(frozen=True)
class HighSpeedTrain:
    """TS 36.101 B.3: one path, shifted by f_d cos(angle to the nearest site). Drops start anywhere."""

    doppler_hz: float
    wavelength_m: float
    site_spacing_m: float = 300.0
    track_distance_m: float = 2.0

    def _turns(self, travelled_m: np.ndarray) -> np.ndarray:
        """The integral of the Doppler shift: wavelengths gained on the site, its sign flipping each time."""
        site, along_m = np.divmod(travelled_m, self.site_spacing_m)
        half_m = self.site_spacing_m / 2
        gained_m = np.hypot(self.track_distance_m, half_m) - np.hypot(self.track_distance_m, half_m - along_m)
        return (1 - 2 * (site % 2)) * gained_m / self.wavelength_m

    def delay_ranges_s(self, duration_s: float) -> np.ndarray:
        return np.zeros((2, 1))

    def covariance(self, lags_s: np.ndarray) -> np.ndarray:
        along_m = (np.arange(256) + 0.5) / 256 * self.site_spacing_m / 2
        shifts_hz = self.doppler_hz * along_m / np.hypot(self.track_distance_m, along_m)
        return np.cos(2 * np.pi * np.multiply.outer(lags_s, shifts_hz)).mean(axis=-1, keepdims=True)

    def sample(self, drops: Drops, times_s: np.ndarray) -> Taps:
        start_m = 2 * self.site_spacing_m * drops.streams().uniform("track", (1, 1))
        gains = jakes.phasors(self._turns(start_m + self.doppler_hz * self.wavelength_m * times_s))
        return Taps(np.zeros((1, 1, 1)), _on_all_links(drops, times_s, gains[..., None]))


@dataclass(frozen=True)
class BirthDeath:
    """TS 25.104 B.4: two equal paths on whole microseconds, which take turns to jump to a place that is free.

    The standard's -5 to 5 us are 0 to 10 us here. A drop starts anywhere between two jumps.
    """

    places: int = 11
    step_s: float = 1e-6
    period_s: float = 0.191

    def delay_ranges_s(self, duration_s: float) -> np.ndarray:
        return np.outer([0, (self.places - 1) * self.step_s], [1, 1])

    def covariance(self, lags_s: np.ndarray) -> np.ndarray:
        return np.full((*lags_s.shape, 2), 0.5)

    def sample(self, drops: Drops, times_s: np.ndarray) -> Taps:
        streams = drops.streams()
        jumps = (streams.uniform("first jump", (1,)) + times_s.mean(axis=1) / self.period_s).astype(int)
        # Each place differs from the one drawn before it, which is the other path's.
        draws = streams.uniform("places", (jumps.max() + 2,))
        steps = 1 + (draws * (self.places - 1)).astype(int)
        steps[:, 0] = draws[:, 0] * self.places
        places = np.cumsum(steps, axis=1) % self.places
        latest = np.stack([(jumps + 1) // 2 * 2, jumps // 2 * 2 + 1], axis=-1)
        delays_s = places[np.arange(len(places))[:, None, None], latest] * self.step_s
        return Taps(delays_s, _on_all_links(drops, times_s, np.full(2, 0.5**0.5)))
