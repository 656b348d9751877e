"""From a study's sums to its table, one row a point."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ofdmsim.study import intervals
from ofdmsim.study.record import Points, Record
from ofdmsim.study.sums import Sums, by_name

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def tabulate(record: Record) -> "pd.DataFrame":
    """The points that have run at all, by case, then estimator, then SNR."""
    import pandas as pd

    sums = [by_name(tally.sums) for tally in record.tallies]
    has_bits, has_blocks = (any(each[name].any() for each in sums) for name in ("bits", "blocks"))
    names: list[dict[str, Any]] = []
    measures: list[dict[str, Any]] = []
    for points, each in zip(record.points, sums, strict=True):
        columns = _measures(each, has_bits, has_blocks, points.peak_bits)
        if record.target_ber is not None and has_bits:
            columns["snr_loss_db"] = _snr_loss_db(points, columns["ber"], record.target_ber)
        for estimator, snr in np.argwhere(each["subframes"] > 0):
            names.append(_names(points, estimator, snr))
            measures.append({name: column[estimator, snr] for name, column in columns.items()})
    table = pd.concat([pd.DataFrame(names), pd.DataFrame(measures)], axis="columns")
    return table[sorted(table.columns, key=lambda name: name == "bound")]


def to_csv(table: "pd.DataFrame") -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell

    texts = {str(name): table[name].map(inert) for name in table.select_dtypes(exclude=["number", "bool"])}
    return table.assign(**texts).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def _names(points: Points, estimator: int, snr: int) -> dict[str, Any]:
    names: dict[str, Any] = {"estimator": points.estimators[estimator], "snr_db": float(points.snr_db[snr])}
    if points.bits_per_element is not None:
        names["ebn0_db"] = names["snr_db"] - 10 * math.log10(points.bits_per_element)
    columns = {**points.columns, **(points.estimator_columns[estimator] if points.estimator_columns else {})}
    # JSON holds infinity as text.
    return names | {
        name: float(value) if value in ("inf", "-inf") else value for name, value in columns.items()
    }


@np.errstate(divide="ignore", invalid="ignore")
def _measures(sums: Sums, has_bits: bool, has_blocks: bool, peak_bits: float | None) -> dict[str, np.ndarray]:
    """Each column as an array (estimator, snr)."""

    def counted(*names: str) -> dict[str, np.ndarray]:
        return {name: np.rint(sums[name]).astype(np.int64) for name in names}

    def ranged(name: str, interval: Any) -> dict[str, np.ndarray]:
        return dict(zip([name, f"{name}_low", f"{name}_high"], interval, strict=True))

    columns = counted("subframes", "drops")
    if has_bits:
        columns |= counted("bits", "bit_errors") | ranged("ber", intervals.error_rate(sums, "ber"))
    columns |= ranged("nmse_db", 10 * np.log10(intervals.mean_ratio(sums, "nmse")))
    columns |= ranged("mse", intervals.mean_ratio(sums, "mse"))
    if has_blocks:
        columns |= counted("blocks", "block_errors") | ranged("bler", intervals.error_rate(sums, "bler"))
        columns |= ranged("throughput_mbps", np.divide(intervals.throughput(sums, peak_bits), 1000))
    return columns | {"cpu_us": 1e6 * sums["cpu_s"] / sums["subframes"]}


def _snr_loss_db(points: Points, ber: np.ndarray, target_ber: float) -> np.ndarray:
    if points.reference is None:
        return np.full(ber.shape, np.nan)
    needed = np.array([_crossing_db(np.array(points.snr_db, float), curve, target_ber) for curve in ber])
    return np.broadcast_to((needed - needed[points.reference])[:, None], ber.shape)


def _crossing_db(snr_db: np.ndarray, ber: np.ndarray, target_ber: float) -> float:
    """Where BER first falls to the target, linear in log BER between two points with errors; else NaN."""
    curve = sorted((snr, rate) for snr, rate in zip(snr_db, ber, strict=True) if np.isfinite(snr))
    for (left_db, above), (right_db, below) in pairwise(curve):
        if above >= target_ber >= below > 0 and above > below:
            return left_db + (right_db - left_db) * math.log(above / target_ber) / math.log(above / below)
    return math.nan
