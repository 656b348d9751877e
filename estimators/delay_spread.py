"""Which run of taps best predicts the pilots: a coarse search over its length, then a fine one."""

from functools import lru_cache

import numpy as np

from ofdmsim.estimators.fading import Fading
from ofdmsim.estimators.pilot_table import lattice_span_s, mix_symbols, one_symbol
from ofdmsim.estimators.taps import TapGrid
from ofdmsim.estimators.wiener import Pilots, most_taps_to_validate, wiener_filter

_EARLIEST_S = -6e-6
_LONGEST_S = 22.3e-6
# A run that is placed by the first strong tap starts a quarter of its length earlier, up to this.
_LEAD_S = 0.7e-6
_STRONG = 0.4
# The weights of a tap's mean and slope over the subframe in its power. An alias looks more like a slope.
_MEAN_AND_SLOPE = np.array([1, 0.3], np.float32)
# A tap beyond the reach of one symbol's pilots must be this much stronger than one within it.
_HANDICAP = 1.5
# Three rungs of the ladder of lengths make about an octave.
_RUNG = 1.27
_COARSE = 3


def best_runs(pilots: Pilots, fading: Fading, span_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first tap and the odd length of its run, which lasts no longer than `span_s`."""
    grid = pilots.grid
    span_s = min(span_s, lattice_span_s(grid.layout) or span_s, _LONGEST_S)
    lengths = _ladder(grid, span_s)
    validated = max(np.count_nonzero(lengths <= most_taps_to_validate(grid.layout)), 1)
    firsts, counts = _validated_runs(
        pilots, fading, lengths[:validated], _onsets(grid, pilots.values, span_s)
    )
    if validated == len(lengths):
        return firsts, counts
    firsts, lasts = pilots.profile.widen(firsts, firsts + counts - 1)
    counts = lengths[np.searchsorted(lengths[:-1], lasts - firsts + 1)]
    return (firsts + lasts) // 2 - counts // 2, counts


def _validated_runs(
    pilots: Pilots, fading: Fading, lengths: np.ndarray, onsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Runs are tried from the timing reference, and from just before each row's onset."""
    grid, rows = pilots.grid, np.arange(len(pilots.values))
    best = np.full(len(rows), np.inf)
    firsts, rungs = np.zeros((2, len(rows)), np.int64)

    def consider(rung: int, rows: np.ndarray, starts: np.ndarray) -> None:
        """Try a length on some rows, from each of their `starts` (candidate, row)."""
        parts = pilots.centred(np.tile(rows, len(starts)), starts.ravel() + lengths[rung] // 2, lengths[rung])
        risks = wiener_filter(grid.layout, lengths[rung], fading).risks(*parts)[0].reshape(starts.shape)
        winners = risks.argmin(axis=0), np.arange(len(rows))
        better = risks[winners] < best[rows]
        improved = rows[better]
        best[improved], firsts[improved], rungs[improved] = (
            risks[winners][better],
            starts[winners][better],
            rung,
        )

    for rung in range(len(lengths) - 1, -1, -_COARSE):
        lead = min(lengths[rung] // 4 + 1, int(_LEAD_S / grid.step_s) + 1)
        consider(rung, rows, np.stack([np.full(len(rows), -1), onsets - lead]))

    coarse_firsts, coarse_rungs = firsts.copy(), rungs.copy()
    for coarse in set(coarse_rungs.tolist()):
        rows = np.flatnonzero(coarse_rungs == coarse)
        for rung in {max(coarse - 2, 0), max(coarse - 1, 0), min(coarse + 1, len(lengths) - 1)} - {coarse}:
            shifts = np.array([[0], [(lengths[coarse] - lengths[rung]) // 2]])
            consider(rung, rows, coarse_firsts[rows] + shifts)
    return firsts, lengths[rungs]


@lru_cache(maxsize=64)
def _ladder(grid: TapGrid, span_s: float) -> np.ndarray:
    longest = max(0.94 * span_s / grid.step_s, 3)
    return np.unique((longest / _RUNG ** np.arange(np.log(longest / 2) / np.log(_RUNG))).astype(np.int64) | 1)


def _onsets(grid: TapGrid, pilots: np.ndarray, span_s: float) -> np.ndarray:
    """Each row's first strong tap, at or shortly before its strongest."""
    taps, polynomials, preference = _search_plan(grid, span_s)
    by_degree = grid.correlate(mix_symbols(grid.layout, pilots, polynomials)).take(taps, axis=-1, mode="wrap")
    power = _MEAN_AND_SLOPE[: polynomials.shape[1]] @ np.square(np.abs(by_degree)).sum(axis=1) * preference
    near = (taps[power.argmax(axis=1), None] - taps) * grid.step_s < span_s / 4
    return taps[np.argmax(near & (power >= _STRONG * power.max(axis=1, keepdims=True)), axis=1)]


@lru_cache(maxsize=64)
def _search_plan(grid: TapGrid, span_s: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The taps to search, the mean and slope as weights (1, degree, pilot symbol), and each tap's preference."""
    first_s = max(_EARLIEST_S, -span_s / 4)
    last_s = span_s / 2 if lattice_span_s(grid.layout) else first_s + span_s
    taps = np.arange(int(first_s / grid.step_s), int(last_s / grid.step_s) + 1)
    times = np.linspace(-1, 1, len(grid.layout.symbols))
    polynomials = np.linalg.qr(np.vander(times, min(2, len(times)), increasing=True))[0].T
    reach_s = one_symbol(grid.layout).unambiguous_delay_s
    usual = np.abs(taps * grid.step_s - reach_s / 4) < reach_s / 2
    return taps, polynomials[None].astype(np.float32), np.where(usual, _HANDICAP, 1).astype(np.float32)
