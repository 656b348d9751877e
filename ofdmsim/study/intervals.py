"""95% intervals that take drops, not bits, as the independent trials. docs/results.md gives the method."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ofdmsim.study.sums import RATIOS, Sums

_TAIL = 0.025
_NORMAL_QUANTILE = special.ndtri(1 - _TAIL)
# The share of its bits, and of its blocks, that a fade deep enough to cause errors is taken to spoil.
_SPOILT_IN_A_FADE = {"ber": 0.15, "bler": 1.0}
# The assumed size of a burst counts for half once this many bursts have been seen.
_BURSTS_TO_TRUST = 16


class Interval(NamedTuple):
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def mean_ratio(sums: Sums, measure: str) -> Interval:
    """A ratio of positive totals, with Student's interval on its logarithm."""
    top, bottom = (sums[name] for name in RATIOS[measure])
    value = top / bottom
    factor = np.exp(_NORMAL_QUANTILE * np.sqrt(_variance(sums, measure)) / np.where(top > 0, top, 1))
    alone = sums["drops"] < 2
    return Interval(
        value, np.where(alone, 0 * value, value / factor), np.where(alone, value + np.inf, value * factor)
    )


@np.errstate(divide="ignore", invalid="ignore")
def error_rate(sums: Sums, measure: str) -> Interval:
    """BER or BLER, with a beta interval whose width comes from the spread between drops."""
    errors_name, trials_name = RATIOS[measure]
    errors, trials = sums[errors_name], sums[trials_name]
    value = errors / trials
    # Where most trials fail, it is successes that are rare and come in bursts.
    mirrored = value > 0.5
    rare = np.where(mirrored, trials - errors, errors)
    variance = np.maximum(_variance(sums, measure), rare * (1 - rare / trials))
    burst_seen = np.fmax(variance / rare, 1)
    trust = 1 + (rare / burst_seen / _BURSTS_TO_TRUST) ** 2
    burst_assumed = _SPOILT_IN_A_FADE[measure] * _bits_in_a_fade(sums, trials) / trust
    # The upper end allows for one more burst, as Clopper and Pearson's allows for one more error.
    one_more = np.maximum(burst_seen, burst_assumed)

    low = np.where(rare > 0, _beta_quantile(rare, variance, trials, _TAIL), 0)
    high = _beta_quantile(rare + one_more, variance + one_more**2, trials + one_more, 1 - _TAIL)
    low, high = np.where(mirrored, 1 - high, low), np.where(mirrored, 1 - low, high)
    alone = sums["drops"] < 2
    return Interval(
        value,
        np.where(alone, 0 * value, np.minimum(low, value)),
        np.where(alone, 0 * value + 1, np.maximum(high, value)),
    )


@np.errstate(divide="ignore", invalid="ignore")
def throughput(sums: Sums, peak: float | None = None) -> Interval:
    """Delivered bits per subframe, of which there are at most `peak` in the long run.

    Where few blocks fail or few pass, BLER's interval sets the width.
    """
    value, low, high = mean_ratio(sums, "throughput")
    bler = error_rate(sums, "bler")
    sent = sums["bits"] / sums["subframes"] if peak is None else peak
    low = np.where(bler.value < 0.05, np.minimum(low, value * (1 - bler.high) / (1 - bler.value)), low)
    high = np.where(value == 0, sent * (1 - bler.low), high)
    if peak is None:
        return Interval(value, low, high)
    # A few drops can agree by chance, so the width is at least that of subframes which pass independently.
    least = _NORMAL_QUANTILE * np.sqrt(value * np.maximum(peak - value, 0) / sums["subframes"])
    return Interval(
        value,
        np.maximum(np.minimum(low, value - least), 0),
        np.maximum(np.minimum(np.maximum(high, value + least), peak), value),
    )


@np.errstate(divide="ignore", invalid="ignore")
def precision(sums: Sums) -> np.ndarray:
    """The interval's half-width over the value: of BLER if there are blocks, else of BER, else of MSE."""
    reached = np.full(sums["drops"].shape, np.inf)
    for measure, interval in [("mse", mean_ratio), ("ber", error_rate), ("bler", error_rate)]:
        counted = sums[RATIOS[measure][1]] > 0
        if counted.any():
            value, low, high = interval(sums, measure)
            reached = np.where(counted, (high - low) / (2 * value), reached)
    return reached


def _scatter(sums: Sums, measure: str) -> np.ndarray:
    """The sum over drops of (x - ratio y)^2."""
    x, y = RATIOS[measure]
    ratio = sums[x] / sums[y]
    return np.maximum(sums[f"{x}*{x}"] - 2 * ratio * sums[f"{x}*{y}"] + ratio**2 * sums[f"{y}*{y}"], 0)


def _variance(sums: Sums, measure: str) -> np.ndarray:
    """The variance of the ratio's numerator, widened as Student's t is for having been estimated."""
    freedom = np.maximum(sums["drops"] - 1, 1)
    widening = (special.stdtrit(freedom, 1 - _TAIL) / _NORMAL_QUANTILE) ** 2
    return _scatter(sums, measure) * sums["drops"] / freedom * widening


def _bits_in_a_fade(sums: Sums, trials: np.ndarray) -> np.ndarray:
    """How many of a drop's bits or blocks fade together.

    The power of a drop with L independent Rayleigh fades has a relative variance of 1 / L; without fading, 0.
    """
    relative_variance = _variance(sums, "power") * sums["drops"] / sums["channel_energy"] ** 2
    return trials / sums["drops"] * np.fmin(relative_variance, 1)


def _beta_quantile(count: np.ndarray, variance: np.ndarray, trials: np.ndarray, level: float) -> np.ndarray:
    """A quantile of the share `count` / `trials`, as if from the binomial trials that have this variance."""
    share = count / trials
    effective_trials = share * (1 - share) * trials**2 / variance
    return special.betaincinv(share * effective_trials, (1 - share) * effective_trials, level)
