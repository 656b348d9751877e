"""The claims of the paper's Section V, each as a test on the measured curves.

The paper's words are read generously: a gain of "about 2 dB" needs 1 dB at either low SNR.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ofdmsim.paper.plan import FIXED_SNR_DB, fixed_common_taps

_LOW_SNRS_DB = (0.0, 5.0)
_LEAST_GAIN_DB = 1.0
_COMPETITIVE = 1.1  # times the MSE of the best rival
_VERY_LARGE = 0.7  # L / K
_ON_THE_BOUND = 1.05  # times the MSE of oracle-ls

Finding = tuple[bool, str]  # whether a claim holds, and what was measured


class Verdict(NamedTuple):
    sparsity: int
    claim: str
    holds: bool
    is_close: bool  # the other verdict lies within the 95% intervals
    measured: str


def against_snr(table: pd.DataFrame, sparsity: int) -> pd.DataFrame:
    return table[(table["sparsity"] == sparsity) & (table["common_taps"] == fixed_common_taps(sparsity))]


def against_common_taps(table: pd.DataFrame, sparsity: int) -> pd.DataFrame:
    return table[(table["sparsity"] == sparsity) & (table["snr_db"] == FIXED_SNR_DB)]


@dataclass(frozen=True)
class _Curves:
    """MSE, with a column for each estimator. A claim takes from `ahead` those that it wants to be low."""

    ahead: pd.DataFrame
    behind: pd.DataFrame

    @classmethod
    def of(cls, rows: pd.DataFrame, x: str, ahead: str, behind: str) -> "_Curves":
        return cls(*(rows.pivot(index=x, columns="estimator", values=column) for column in (ahead, behind)))

    def ratio(self, names: list[str], rivals: list[str]) -> pd.Series:
        """The worst of `names` over the best of `rivals`."""
        return self.ahead[names].max(axis=1) / self.behind[rivals].min(axis=1)


def _gain(by_snr: _Curves, names: list[str], rivals: list[str]) -> Finding:
    """How much less SNR the worst of `names` needs to match the best of `rivals`."""
    snr_db = by_snr.ahead.index.to_numpy(float)
    own = np.minimum.accumulate(by_snr.ahead[names].max(axis=1).to_numpy()).clip(1e-12, 1e12)
    gains_db, texts = [], []
    for at_db in _LOW_SNRS_DB:
        wanted = np.clip(by_snr.behind[rivals].min(axis=1)[at_db], 1e-12, 1e12)
        gains_db.append(at_db - np.interp(-np.log(wanted), -np.log(own), snr_db, right=np.inf))
        amount = f"{'over ' * int(wanted > own[0])}{gains_db[-1]:+z.1f} dB"
        texts.append(f"at {at_db:g} dB, {'never catches up' if wanted < own[-1] else amount}")
    return max(gains_db) >= _LEAST_GAIN_DB, "; ".join(texts)


def _always_lower(by_l: _Curves, names: list[str], rivals: list[str]) -> Finding:
    ratios = by_l.ratio(names, rivals)
    span = f"{ratios.min():.3f} to {ratios.max():.3f}"
    measured = f"at {(ratios < 1).sum()} of {len(ratios)} L; MSE ratio {span}"
    return bool((ratios < 1).all()), measured


def _competitive_late(by_l: _Curves) -> Finding:
    rivals, sparsity = ["omp", "sp", "smp"], by_l.ahead.index.max()
    ratios = _Curves(by_l.behind, by_l.ahead).ratio(["a-somp"], rivals)
    if by_l.ratio(["a-somp"], rivals)[sparsity] > _COMPETITIVE:
        return False, "not even at L = K"
    first = min(ratios.index[ratios <= _COMPETITIVE], default=sparsity)
    return first >= _VERY_LARGE * sparsity, f"within {_COMPETITIVE - 1:.0%} of the best from L = {first}"


def _on_the_bound(by_l: _Curves, name: str) -> Finding:
    ratio = by_l.ratio([name], ["oracle-ls"]).iloc[-1]
    return ratio <= _ON_THE_BOUND, f"{ratio:.2f} times its MSE"


_GREEDY = ["omp", "sp", "a-somp"]
# Each test is given the curves against SNR, and those against L.
CLAIMS: dict[str, Callable[[_Curves, _Curves], Finding]] = {
    "OMP and SP gain about 2 dB on linear": lambda by_snr, _: _gain(by_snr, ["omp", "sp"], ["linear"]),
    "A-SOMP gains about 2 dB on SP at low SNR": lambda by_snr, _: _gain(by_snr, ["a-somp"], ["sp"]),
    "SMP gains another 2 dB": lambda by_snr, _: _gain(by_snr, ["smp"], _GREEDY),
    "SP errs less than OMP": lambda _, by_l: _always_lower(by_l, ["sp"], ["omp"]),
    "Linear is the worst": lambda _, by_l: _always_lower(by_l, [*_GREEDY, "smp"], ["linear"]),
    "A-SOMP competes only at very large L": lambda _, by_l: _competitive_late(by_l),
    "SMP is the best at every L": lambda _, by_l: _always_lower(by_l, ["smp"], [*_GREEDY, "linear"]),
    "A-SOMP reaches oracle-LS at L = K": lambda _, by_l: _on_the_bound(by_l, "a-somp"),
    "SMP reaches oracle-LS at L = K": lambda _, by_l: _on_the_bound(by_l, "smp"),
}


def judge(table: pd.DataFrame, sparsity: int) -> list[Verdict]:
    """Each claim's verdict on the rows of `table` that have this sparsity."""

    def findings(ahead: str, behind: str) -> list[Finding]:
        by_snr = _Curves.of(against_snr(table, sparsity), "snr_db", ahead, behind)
        by_l = _Curves.of(against_common_taps(table, sparsity), "common_taps", ahead, behind)
        return [test(by_snr, by_l) for test in CLAIMS.values()]

    readings = findings("mse", "mse"), findings("mse_low", "mse_high"), findings("mse_high", "mse_low")
    return [
        Verdict(sparsity, claim, bool(holds), bool(at_best != at_worst), measured)
        for claim, (holds, measured), (at_best, _), (at_worst, _) in zip(CLAIMS, *readings, strict=True)
    ]
