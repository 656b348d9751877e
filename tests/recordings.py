"""Recordings made from the simulator's own waveform."""

import numpy as np

from ofdmsim import Scenario
from ofdmsim.capture import export, find_cells

RATE_HZ = 1.92e6


def exported(folder, link=None, *, frames=2, snr_db=20, **channel):
    """The path of a SigMF recording; by default 1.4 MHz without fading."""
    channel = channel if "delays_ns" in channel else {"profile": "awgn"} | channel
    scenario = Scenario(snr_db=snr_db, link={"bandwidth_mhz": 1.4} | (link or {}), channel=channel)
    return export(scenario, folder / "own", frames=frames)


def waveform(folder, link=None, **options):
    return np.fromfile(exported(folder, link, **options).with_suffix(".sigmf-data"), np.complex64)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count).view(complex) * 0.5**0.5


def cells_in(folder, samples, rate_hz=RATE_HZ, **options):
    samples.astype(np.complex64).tofile(folder / "raw.bin")
    return find_cells(folder / "raw.bin", format="cf32", sample_rate_hz=rate_hz, **options)
