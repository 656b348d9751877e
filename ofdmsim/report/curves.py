"""The marks inside one panel: lines, intervals, and arrows where a value is only bounded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.path import Path

from ofdmsim.report.axis import Abscissa
from ofdmsim.report.style import Style
from ofdmsim.report.wording import EXACT_DB, Metric

# A marker that hangs from its point: the mark of an upper bound.
ARROW = Path([(0, 0), (0, -1), (-0.2, -0.68), (0, -1), (0.2, -0.68)], [1, 2, 1, 2, 2])
_MOST_MARKERS = 25


@dataclass(frozen=True)
class Curve:
    """One entry of the legend."""

    name: str
    style: Style
    rows: pd.Index


def line_of(style: Style, abscissa: Abscissa) -> dict[str, Any]:
    """Between names there is nothing to interpolate, so the line only guides the eye."""
    return style.line | (
        _dots(style) | {"linestyle": style.line["linestyle"], "linewidth": 0.7} if abscissa.is_named else {}
    )


def draw_curves(
    axes: Axes,
    part: pd.DataFrame,
    metric: Metric,
    abscissa: Abscissa,
    curves: Sequence[Curve],
    side_by_side: bool,
) -> None:
    """Draw the rows of `part`, on axes whose limits are already fixed."""
    values = part[metric.column]
    part = part.assign(
        _place=[abscissa.places.get(value, math.nan) for value in part[abscissa.key]],
        _is_limit=values == 0 if metric.is_rate else values < EXACT_DB,
        _shift=0.0,
    )
    part = part[part.index.isin([row for curve in curves for row in curve.rows])]
    if not abscissa.is_named:
        part["_shift"] = _fan_out(part[part["_is_limit"]], abscissa, np.ptp(axes.get_xlim()))
    for index, curve in enumerate(curves):
        rows = part[part.index.isin(curve.rows)].sort_values("_place")
        dodge = 0.5 * ((index + 0.5) / len(curves) - 0.5) if side_by_side else 0.0
        if len(rows):
            places = (rows["_place"] + rows["_shift"].fillna(0)).to_numpy() + dodge
            _draw_curve(axes, rows, places, metric, abscissa, curve.style)


def _fan_out(limits: pd.DataFrame, abscissa: Abscissa, width: float) -> pd.Series:
    """Upper bounds at one place are mostly equal, and would hide each other unless moved a little apart."""
    heaps = limits.groupby("_place")["_place"]
    count = heaps.transform("size")
    gap = np.diff(sorted(abscissa.places.values())).min(initial=width)
    step = (min(0.6 * gap, 0.07 * width) / count).clip(upper=0.018 * width)
    return (heaps.cumcount() - (count - 1) / 2) * step


def _draw_curve(
    axes: Axes, rows: pd.DataFrame, places: np.ndarray, metric: Metric, abscissa: Abscissa, style: Style
) -> None:
    values, lows, highs = (
        rows.get(metric.column + end, rows[metric.column]).to_numpy(float) for end in ("", "_low", "_high")
    )
    bottom, top = axes.get_ylim()
    is_limit = rows["_is_limit"].to_numpy()
    limits = highs if metric.is_rate else np.full(len(rows), bottom + 0.06 * (top - bottom))
    values = np.where(is_limit, np.nan, values)

    if np.isnan(places).all():  # the estimator does not have the swept option: one level all along
        axes.axhline(limits[0] if is_limit[0] else values[0], **style.line).set_marker("")
        places = np.full(len(rows), min(abscissa.places.values()))
    is_apart = rows[abscissa.key].isin([math.inf, -math.inf]).to_numpy()
    joined = np.where(is_apart, np.nan, values)
    is_drawn = np.isfinite(np.pad(joined, 1, constant_values=np.nan))
    is_alone = np.isfinite(values) & (is_apart | ~(is_drawn[:-2] | is_drawn[2:]))

    lows, highs = np.clip([lows, highs], bottom, top)
    axes.vlines(places[~is_limit], lows[~is_limit], highs[~is_limit], style.color, linewidth=0.9, alpha=0.75)
    every = math.ceil(len(places) / _MOST_MARKERS)
    axes.plot(places, joined, **line_of(style, abscissa), markevery=every, zorder=3 if style.marker else 2)
    if is_alone.any():
        axes.plot(places[is_alone], values[is_alone], **_dots(style))
    if is_limit.any():
        at = places[is_limit], limits[is_limit]
        axes.plot(*at, color=style.color, linestyle="", marker=ARROW, markersize=26, fillstyle="none")
        axes.plot(*at, **_dots(style))


def _dots(style: Style) -> dict[str, Any]:
    """Points with no line between them. A bound, which has no marker, gets a dash."""
    dash = {} if style.marker else {"marker": "_", "markersize": 8, "markeredgewidth": 1.4}
    return style.line | {"linestyle": ""} | dash
