"""Staggered pilots, such as the CRS, for estimators that work on one symbol at a time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ofdmsim.estimators.observation import Observation
from ofdmsim.estimators.pilot_table import merge_combs, one_symbol, pilot_mask


def merged_where_needed(
    obs: Observation, spans_s: np.ndarray, by_symbol: Callable[[Observation, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Call `by_symbol(some rows, which)`, with the combs merged where one cannot resolve `spans_s`.

    Merging interpolates each comb in time, which doubles the reach in delay but costs dearly at speed.
    """
    layout = obs._layout
    long = (spans_s > one_symbol(layout).unambiguous_delay_s) & ~pilot_mask(layout).all()
    if not long.any():
        return by_symbol(obs, ~long)
    grid = np.empty(obs.shape, np.complex64)
    if not long.all():
        grid[~long] = by_symbol(replace(obs, pilots=obs.pilots[~long], received=obs.received[~long]), ~long)
    table, noise_gain = merge_combs(layout, obs.pilots[long])
    merged = replace(
        obs,
        pilots=table.reshape(*table.shape[:2], -1),
        pilot_symbols=np.repeat(layout.symbols, len(layout.subcarriers)),
        pilot_subcarriers=np.tile(layout.subcarriers, len(layout.symbols)),
        noise_variance=obs.noise_variance * noise_gain,
        received=obs.received[long],
    )
    grid[long] = by_symbol(merged, long)
    return grid
