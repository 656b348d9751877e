"""One subframe's paths, common and dynamic, from its pilots."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ofdmsim.estimators.tracker.common import MOST_PATHS, Search
from ofdmsim.estimators.tracker.dynamic import DynamicTaps, short_lived
from ofdmsim.estimators.tracker.fit import Fit, Paths
from ofdmsim.estimators.tracker.prior import EARLIEST_S

_MOST_ALTERNATIONS = 4
# Common paths become dynamic taps if that gains this much evidence: each, and the first of them together.
_EACH_SHORT_LIVED = 2.0
_FIRST_SHORT_LIVED = 8.0
# Another alternation is not worth while once the noise falls by less than this factor.
_PROGRESS = 0.85
# A late path may be the ghost of one that lies this near to its alias.
_GHOST_CELLS = 2.5
# From this Doppler on, late paths are doubted if more than this share of their power may be ghosts.
_FAST_HZ = 400
_MOSTLY = 0.5
# From this Doppler on, the search for common paths watches for dynamic ones.
_RESTLESS_HZ = 600
# With this many common paths, what they leave is more of the same and not dynamic taps.
_CROWDED = MOST_PATHS - 4
# If more of the dynamic taps' power lasts to the next pilot symbol, common paths get a second chance at it.
_LASTING = 0.3
# Late paths with this share of the best's worth are unwrapped, and the window starts this much before.
_STRONG = 0.3
_LEAD_S = 1.5e-6
# On each side of the likeliest.
_DOPPLERS_AVERAGED = 2
# What a delay, and the search for it, add to a path's degrees of freedom.
_FREEDOM_OF_DELAY = 0.7


@dataclass(frozen=True, eq=False)
class Track:
    """The paths of one subframe.

    Attributes:
        delays: of the common paths, in cells, (path,).
        gains: theirs, (rx, symbol, path).
        dynamic: `DynamicTaps.over_all_symbols`, if there are any.
        freedom: the degrees of freedom used, over all antennas.
    """

    delays: np.ndarray
    gains: np.ndarray
    dynamic: tuple[np.ndarray, np.ndarray] | None
    freedom: float


def track(search: Search, wraps: bool, dynamic: bool) -> Track:
    """If the window `wraps`, paths at its end may be aliases of paths before its start."""
    until = _is_restless if dynamic else _never
    fit = search.grow(search.start(), until)
    fit = _shorten(search, _fold(search, fit), until)
    if wraps:
        search, fit = _unwrap(search, fit, until)
    taps = None
    if dynamic and len(fit.delays) < _CROWDED:
        search, fit, taps = _with_dynamic_taps(search, fit)

    chances = search.chances(fit)
    fit = Fit(Paths(search.subframe, fit.locked_delays()), fit.better_ratios(), fit.motion)
    gains = _expected_gains(search, fit) * chances
    freedom = float(chances @ (fit.freedom + _FREEDOM_OF_DELAY))
    if taps is None:
        return Track(fit.delays, gains, None, freedom)
    freedom += taps.counts.sum() * (len(gains) + _FREEDOM_OF_DELAY)
    return Track(fit.delays, gains, taps.over_all_symbols(), freedom)


def _is_restless(fit: Fit) -> bool:
    """Whether dynamic taps are being taken for common paths, which they make look very fast."""
    if fit.motion.doppler_hz < _RESTLESS_HZ:
        return False
    margins = short_lived(fit)
    return bool(margins[margins > _EACH_SHORT_LIVED].sum() > _FIRST_SHORT_LIVED)


def _fold(search: Search, fit: Fit) -> Fit:
    """On two staggered symbols, move late paths back to their aliases if they are others' fading."""
    stagger = search.subframe.combs.stagger
    if stagger is None or len(fit.gains) > 2:
        return fit
    ghosts = _ghosts(fit, stagger[0])
    if not ghosts.any():
        return fit
    trial = search.retime(search.settle(fit.delays - ghosts * stagger[0], fit.ratios, search.usual_motion))
    return max(fit, search.grow(trial, _never), key=search.score)


def _shorten(search: Search, fit: Fit, until: Callable[[Fit], bool]) -> Fit:
    """Start again from the delays that one comb resolves, if late paths may be the fast fading of those."""
    stagger, window = search.subframe.combs.stagger, search.window
    if stagger is None or fit.motion.doppler_hz < _FAST_HZ:
        return fit
    last = window.first + stagger[0]
    late = fit.ratios * (fit.delays > last)
    if late @ _ghosts(fit, stagger[0]) <= _MOSTLY * late.sum():
        return fit
    short = replace(search, window=replace(window, last=last))
    return max(fit, search.grow(short.grow(short.start(), until), until), key=search.score)


def _ghosts(fit: Fit, period: float) -> np.ndarray:
    """Which paths have another one `period` earlier."""
    return np.asarray((np.abs(fit.delays[:, None] - period - fit.delays) < _GHOST_CELLS).any(axis=1))


def _unwrap(search: Search, fit: Fit, until: Callable[[Fit], bool]) -> tuple[Search, Fit]:
    """Move the window earlier, and the last paths to its start, if the gap at DC says so."""
    window, cell_s = search.window, search.subframe.combs.cell_s
    span, lead = window.last - window.first, _LEAD_S / cell_s
    worth = fit.worth * (fit.delays > max(span + EARLIEST_S / cell_s, window.first + 0.7 * span))
    if worth.max() <= 0:
        return search, fit
    strong = worth > _STRONG * worth.max()
    first = min(fit.delays[strong].min() - span - lead, window.first)
    early = replace(search, window=replace(window, first=first, last=first + span))
    kept = strong | (fit.delays < first + span)
    trial = early.settle((fit.delays - strong * span)[kept], fit.ratios[kept], fit.motion)
    if early.score(trial) > search.score(fit) or worth.max() > _STRONG * fit.worth.max():
        trial = early.grow(trial, until)
    return (early, trial) if early.score(trial) > search.score(fit) else (search, fit)


def _with_dynamic_taps(search: Search, fit: Fit) -> tuple[Search, Fit, DynamicTaps | None]:
    """The better explanation of the subframe: common paths alone, or with dynamic taps."""
    taps = DynamicTaps(search.window, fit.gains.shape[1])
    rest, mixed = _alternate(search, fit, taps)
    dynamic_score = rest.score(mixed) - taps.price(mixed.noise) if taps.counts.any() else -np.inf
    if _is_restless(fit) and (search.score(fit) > dynamic_score or taps.lasting_share() > _LASTING):
        fit = search.grow(fit, _never)
    return (search, fit, None) if search.score(fit) > dynamic_score else (rest, mixed, taps)


def _never(fit: Fit) -> bool:
    return False


def _alternate(search: Search, fit: Fit, taps: DynamicTaps) -> tuple[Search, Fit]:
    """Let the dynamic taps and the common paths take turns at what the others leave."""
    for _ in range(_MOST_ALTERNATIONS):
        margins, noise = short_lived(fit), fit.noise
        brief = margins > _EACH_SHORT_LIVED
        proven = bool(taps.counts.any() or margins[brief].sum() > _FIRST_SHORT_LIVED)
        brief &= proven
        brief[margins.argmin()] = False
        combs, values = search.subframe.combs, search.subframe.values
        common = (fit.gains * ~brief) @ fit.paths.waves[combs.of_symbol]
        residual = values - common
        taps.pursue(residual, search.subframe.least_noise, proven)
        if not taps.counts.any():
            break
        search = replace(search, subframe=replace(search.subframe, values=common + residual))
        fit = search.grow(
            search.retime(search.settle(fit.delays[~brief], fit.ratios[~brief], fit.motion)), _is_restless
        )
        if fit.noise > _PROGRESS * noise and not brief.any():
            break
    return search, fit


def _expected_gains(search: Search, fit: Fit) -> np.ndarray:
    """The gains in every symbol, averaged over the Dopplers near the likeliest."""
    index = search.motions.index(fit.motion)
    nearby = search.motions[max(index - _DOPPLERS_AVERAGED, 0) : index + _DOPPLERS_AVERAGED + 1]
    fits = [fit if motion is fit.motion else Fit(fit.paths, fit.ratios, motion) for motion in nearby]
    gains = np.array([each.motion.to_symbols @ each.gains.swapaxes(0, 1) for each in fits])
    return np.tensordot(softmax([each.evidence for each in fits]), gains, 1)
