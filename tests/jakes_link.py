"""A plain frequency-domain Jakes channel, to test estimators apart from the link."""

import numpy as np
from scipy.special import j0

from ofdmsim.estimators import Estimate, Observation
from ofdmsim.estimators.truth import Truth

# Delays in ns and powers in dB, from ITU-R M.1225 and TS 36.101.
VEHICULAR_B = ([0, 300, 8900, 12900, 17100, 20000], [-2.5, 0, -12.8, -10, -25.2, -16])
ETU = ([0, 50, 120, 200, 230, 500, 1600, 2300, 5000], [-1, -1, -1, 0, 0, 0, -3, -5, -7])
FLAT = ([0], [0])
TIMES_S = (np.arange(14) + 0.5) / 14e3


def frequencies_hz(subcarriers):
    bins = np.arange(subcarriers) - subcarriers // 2
    return 15e3 * (bins + (bins >= 0))


def pilot_positions(pattern, subcarriers):
    """(symbols, subcarriers) for a named pattern or a list of subcarriers."""
    if pattern in ("crs", "crs-port-2", "ragged"):
        combs = {1: 0, 8: 3} if pattern == "crs-port-2" else {0: 0, 4: 3, 7: 0, 11: 3}
        pairs = np.array([(s, k) for s, shift in combs.items() for k in range(shift, subcarriers, 6)])
        if pattern == "ragged":
            pairs = np.random.default_rng(0).permutation(pairs)[: len(pairs) * 3 // 4]
        return pairs.T
    if pattern == "comb":
        pattern = range(0, subcarriers, 10)
    elif pattern == "random":
        pattern = np.sort(np.random.default_rng(0).choice(subcarriers, subcarriers // 10, replace=False))
    return np.array([(s, k) for s in range(14) for k in pattern]).T


def gaussian(generator, shape):
    return generator.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def response(delays_s, gains, subcarriers):
    """The grid of paths with delays (batch, path) or (batch, symbol, path)."""
    delays_s = delays_s[:, None] if delays_s.ndim == 2 else delays_s
    waves = np.exp(-2j * np.pi * delays_s[..., None] * frequencies_hz(subcarriers))
    return (gains[..., None, :] @ waves[:, None])[..., 0, :]


def observe(grid, snr_db, pattern="crs", seed=0, told_noise=True):
    noise_variance = 10 ** (-snr_db / 10)
    received = grid + np.sqrt(noise_variance) * gaussian(np.random.default_rng([seed, 1]), grid.shape)
    symbols, subcarriers = pilot_positions(pattern, grid.shape[-1])
    return Observation(
        pilots=received[..., symbols, subcarriers],
        pilot_symbols=symbols,
        pilot_subcarriers=subcarriers,
        times_s=TIMES_S,
        frequencies_hz=frequencies_hz(grid.shape[-1]),
        noise_variance=noise_variance if told_noise else 0.0,
        received=received,
    )


def fade(profile, doppler_hz, *, rows=16, rx=1, subcarriers=600, seed=0):
    powers = 10 ** (np.array(profile[1]) / 10)
    powers /= powers.sum()
    correlation = j0(2 * np.pi * doppler_hz * (TIMES_S[:, None] - TIMES_S))
    values, vectors = np.linalg.eigh(correlation)
    white = gaussian(np.random.default_rng(seed), (rows, rx, 14, len(powers)))
    gains = (vectors * np.sqrt(values.clip(0))) @ white * np.sqrt(powers)
    delays_s = np.tile(1e-9 * np.array(profile[0]), (rows, 1))
    channel = Estimate(response(delays_s, gains, subcarriers), delays_s, gains)
    return Truth(channel, powers[:, None, None] * correlation.astype(complex), 0.0)


def nmse_db(estimate, grid):
    error = getattr(estimate, "grid", estimate) - grid
    return 10 * np.log10(np.sum(np.abs(error) ** 2) / np.sum(np.abs(grid) ** 2) + 1e-30)
