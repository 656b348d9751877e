"""Paths that come and go, drift or slide. Each model here wraps another."""

import math
from dataclasses import dataclass

import numpy as np

from ofdmsim.channels import jakes
from ofdmsim.channels.model import Drops, Model, Taps


@dataclass(frozen=True)
class WithDynamicPaths:
    """The paths of `common`, plus `count` that share the part `share` of the power and keep being reborn.

    Each lives for `lifetime` symbols, out of step with the others. It is born at a delay that is uniform up
    to `max_delay_s`, with a Rayleigh gain of its own that fades like any other.
    """

    common: Model
    count: int
    share: float
    lifetime: int
    symbol_s: float
    max_delay_s: float
    doppler_hz: float

    def delay_ranges_s(self, duration_s: float) -> np.ndarray:
        return np.hstack(
            [self.common.delay_ranges_s(duration_s), np.tile([[0], [self.max_delay_s]], self.count)]
        )

    def covariance(self, lags_s: np.ndarray) -> np.ndarray:
        powers = np.full(self.count, self.share / self.count)
        dynamic = jakes.autocorrelation(self.doppler_hz, lags_s)[..., None] * powers
        return np.concatenate([(1 - self.share) * self.common.covariance(lags_s), dynamic], axis=-1)

    def sample(self, drops: Drops, times_s: np.ndarray) -> Taps:
        common, dynamic = self.common.sample(drops, times_s), self._dynamic(drops, times_s)
        common_delays_s = np.broadcast_to(
            common.delays_s, (*dynamic.delays_s.shape[:2], common.gains.shape[-1])
        )
        gains = [common.gains * math.sqrt(1 - self.share), dynamic.gains * math.sqrt(self.share / self.count)]
        return Taps(
            np.concatenate([common_delays_s, dynamic.delays_s], axis=-1), np.concatenate(gains, axis=-1)
        )

    def _dynamic(self, drops: Drops, times_s: np.ndarray) -> Taps:
        symbols = (times_s.mean(axis=1) // self.symbol_s).astype(int)
        ages = (drops.streams().uniform("ages", (self.count,)) * self.lifetime).astype(int)
        lives = (symbols[:, None] + ages[:, None]) // self.lifetime  # (drop, symbol, path)

        # Every life has its own stream, so any part of a drop can be drawn without the parts before it.
        steps = range(lives.min(), lives.max() + 1)
        streams, antennas = drops.streams(steps), drops.antennas
        rows = np.arange(len(ages))[:, None, None] * len(steps) + lives - steps.start
        paths = np.arange(self.count)
        delays_s = streams.uniform("births", (self.count,))[rows, paths] * self.max_delay_s
        sinusoids = jakes.sinusoids_for(self.doppler_hz, min(self.lifetime * self.symbol_s, drops.duration_s))
        weights = antennas.correlate(
            streams.normal("lives", (antennas.rx, antennas.tx, self.count, sinusoids))
        )
        basis = jakes.basis(self.doppler_hz, sinusoids, times_s)
        return Taps(delays_s, np.einsum("dsprtk,sik->drtsip", weights[rows, :, :, paths], basis))


@dataclass(frozen=True)
class Drifting:
    """Each path's delay changes steadily from the drop's start, at a rate that is uniform within +-`rate`."""

    paths: Model
    rate: float  # seconds a second

    def delay_ranges_s(self, duration_s: float) -> np.ndarray:
        return self.paths.delay_ranges_s(duration_s) + np.array([[-1], [1]]) * self.rate * duration_s

    def covariance(self, lags_s: np.ndarray) -> np.ndarray:
        return self.paths.covariance(lags_s)

    def sample(self, drops: Drops, times_s: np.ndarray) -> Taps:
        delays_s, gains = self.paths.sample(drops, times_s)
        rates = self.rate * (2 * drops.streams().uniform("drift", (1, gains.shape[-1])) - 1)
        return Taps(delays_s + rates * times_s.mean(axis=1, keepdims=True), gains)


@dataclass(frozen=True)
class Sliding:
    """Each path's delay grows by (swing / 2) (1 + sin(w t)). A drop starts anywhere in the cycle."""

    paths: Model
    swings_s: tuple[float, ...]  # one for each path, or one for all
    radians_per_s: float

    def delay_ranges_s(self, duration_s: float) -> np.ndarray:
        return self.paths.delay_ranges_s(duration_s) + np.outer([0, 1], self.swings_s)

    def covariance(self, lags_s: np.ndarray) -> np.ndarray:
        return self.paths.covariance(lags_s)

    def sample(self, drops: Drops, times_s: np.ndarray) -> Taps:
        delays_s, gains = self.paths.sample(drops, times_s)
        angles = 2 * np.pi * drops.streams().uniform("slide", (1,)) + self.radians_per_s * times_s.mean(
            axis=1
        )
        return Taps(delays_s + np.multiply.outer((1 + np.sin(angles)) / 2, self.swings_s), gains)
