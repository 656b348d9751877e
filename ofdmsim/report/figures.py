"""A measured column against SNR or any swept key: one curve for each estimator, with its intervals."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path

from ofdmsim.errors import UserError
from ofdmsim.names import choose
from ofdmsim.report import panels
from ofdmsim.report.axis import Abscissa, dress_ordinate
from ofdmsim.report.canvas import add_captions, house_style
from ofdmsim.report.style import Style, styles_of
from ofdmsim.report.wording import EXACT_DB, METRICS, Metric, axis_title, printable, setting, varying

# A marker that hangs from its point: the mark of an upper bound.
_ARROW = Path([(0, 0), (0, -1), (-0.2, -0.68), (0, -1), (0.2, -0.68)], [1, 2, 1, 2, 2])


@dataclass(frozen=True)
class _Curve:
    """One entry of the legend."""

    name: str
    style: Style
    rows: pd.Index


def draw(
    table: pd.DataFrame, metric: str = "ber", x: str = "snr_db", swept: Sequence[str] = (), title: str = ""
) -> Figure:
    """Draw the column `metric` against the column `x`, with a panel for each value of the other swept keys.

    `table` has the columns of results.csv. A column `run`, if there is one, names the runs of an overlay.
    """
    table = table.reset_index(drop=True)
    measure = _find_metric(table, metric)
    x = _find_axis(table, x, swept)
    others = [key for key in (*swept, "snr_db") if key != x and (key, x) != ("snr_db", "ebn0_db")]
    split = panels.split(table, varying(table, others))
    shown = table.loc[sorted({row for _, part in split.parts for row in part.index})]
    curves, exact = _curves(table, measure)
    abscissa = Abscissa.of(table, x)
    one_scale = "snr_db" not in varying(table, others)  # across SNRs, one scale would flatten every panel
    if "snr_db" in others and "snr_db" in table and table["snr_db"].nunique() == 1:
        title = ", ".join(filter(None, [title, setting("snr_db", table["snr_db"].iloc[0])]))

    with house_style():
        figure, grid = _lay_out(split, curves, one_scale)
        for axes, (heading, part) in zip(grid, split.parts, strict=True):
            axes.grid(True)
            abscissa.dress(axes)
            dress_ordinate(axes, measure, shown if one_scale else part)
            for index, curve in enumerate(curves):
                dodge = 0.5 * ((index + 0.5) / len(curves) - 0.5) if abscissa.is_named else 0.0
                rows = part[part.index.isin(curve.rows)]
                _draw_curve(axes, rows, measure, abscissa, curve.style, dodge)
            axes.set_title(heading if len(heading) < 38 else heading.replace(", ", "\n"))
        for axes in grid[:: split.columns]:
            axes.set_ylabel(measure.title)
        for axes in grid[-split.columns :]:
            axes.set_xlabel(axis_title(x))
            axes.tick_params(labelbottom=True)
        _add_legend(figure, curves, abscissa)
        add_captions(figure, title, [*_notes(shown, measure, exact), split.note])
    return figure


def _find_metric(table: pd.DataFrame, name: str) -> Metric:
    held = [column for column in METRICS if column in table and table[column].notna().any()]
    if not held:
        raise UserError("there are no results to draw yet")
    return METRICS[choose("metric", name, held, {METRICS[column].stem: column for column in held})]


def _find_axis(table: pd.DataFrame, name: str, swept: Sequence[str]) -> str:
    if name in table and table[name].notna().any():
        return name
    keys = [key for key in dict.fromkeys(["snr_db", "ebn0_db", *swept]) if key in table]
    return choose("axis", name, [key for key in keys if table[key].notna().any()])


def _curves(table: pd.DataFrame, metric: Metric) -> tuple[list[_Curve], list[str]]:
    """The curves, bounds last, and the names of those that have no error to draw."""
    labels = table["estimator"].astype(str)
    runs = table.get("run", pd.Series("", table.index))
    bounds = set(labels[table["bound"].astype(bool)]) if "bound" in table else set()
    styles = styles_of(labels, bounds)
    curves, exact = [], []
    for label in sorted(labels.unique(), key=lambda label: not styles[label].marker):
        own_runs = list(runs[labels == label].unique())
        for run in own_runs:
            rows = table.index[(labels == label) & (runs == run)]
            name = printable(f"{label}, {run}" if run else label)
            style = styles[label].for_run(list(runs.unique()).index(run) if len(own_runs) > 1 else 0)
            values = table.loc[rows, metric.column]
            if (values < EXACT_DB).all():
                exact.append(name)
            elif values.notna().any():
                curves.append(_Curve(name if style.marker else f"{name} (bound)", style, rows))
    return curves, exact


def _lay_out(split: panels.Panels, curves: list[_Curve], one_scale: bool) -> tuple[Figure, list[Axes]]:
    count = len(split.parts)
    rows = math.ceil(count / split.columns)
    width, height = (4.9, 3.6) if count == 1 else (3.0, 2.65)
    legend_width = 0.8 + 0.072 * min(max((len(curve.name) for curve in curves), default=0), 32)
    legend_height = 0.2 * sum(len(_wrap(curve.name).splitlines()) for curve in curves)
    size = (width * split.columns + 0.5 + legend_width, max(height * rows, legend_height) + 0.8)
    figure = Figure(figsize=size, layout="constrained")
    grid = list(figure.subplots(rows, split.columns, sharex=True, sharey=one_scale, squeeze=False).flat)
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def _draw_curve(
    axes: Axes, rows: pd.DataFrame, metric: Metric, abscissa: Abscissa, style: Style, dodge: float
) -> None:
    if rows.empty:
        return
    line = _line(style, abscissa)
    places = np.array([abscissa.places.get(value, np.nan) for value in rows[abscissa.key]]) + dodge
    order = np.argsort(places)
    rows, places = rows.iloc[order], places[order]
    values, lows, highs = (
        rows.get(metric.column + end, rows[metric.column]).to_numpy(float) for end in ("", "_low", "_high")
    )
    bottom, top = axes.get_ylim()
    is_limit = values == 0 if metric.is_rate else values < EXACT_DB
    limits = highs if metric.is_rate else np.full(len(rows), bottom + 0.05 * (top - bottom))
    values = np.where(is_limit, np.nan, values)

    if np.isnan(places).all():  # the estimator does not have the swept option: one level all along
        axes.axhline(limits[0] if is_limit[0] else values[0], **(style.line | {"marker": ""}))
        places = np.full(len(rows), min(abscissa.places.values()))
    is_apart = rows[abscissa.key].isin([math.inf, -math.inf]).to_numpy()
    joined = np.where(is_apart, np.nan, values)
    is_drawn = np.isfinite(np.pad(joined, 1, constant_values=np.nan))
    is_alone = np.isfinite(values) & (is_apart | ~(is_drawn[:-2] | is_drawn[2:]))
    dots = line | {"linestyle": "", "marker": style.marker or "_"}
    dots |= {} if style.marker else {"markersize": 9, "markeredgewidth": 1.4}

    lows, highs = np.clip([lows, highs], bottom, top)
    axes.vlines(places[~is_limit], lows[~is_limit], highs[~is_limit], style.color, linewidth=0.9, alpha=0.75)
    axes.plot(places, joined, **line, markevery=math.ceil(len(places) / 25), zorder=3 if style.marker else 2)
    if is_alone.any():
        axes.plot(places[is_alone], values[is_alone], **dots)
    if is_limit.any():
        at = places[is_limit], limits[is_limit]
        axes.plot(*at, color=style.color, linestyle="", marker=_ARROW, markersize=26, fillstyle="none")
        axes.plot(*at, **dots)


def _line(style: Style, abscissa: Abscissa) -> dict:
    """Between names there is nothing to interpolate, so the line only guides the eye."""
    return style.line | ({"linewidth": 0.7} if abscissa.is_named else {})


def _add_legend(figure: Figure, curves: list[_Curve], abscissa: Abscissa) -> None:
    if not curves:
        return
    handles = [Line2D([], [], **_line(curve.style, abscissa)) for curve in curves]
    legend = figure.legend(handles, ["curve"] * len(curves), loc="outside right center", labelspacing=0.65)
    for text, curve in zip(legend.get_texts(), curves, strict=True):
        text.set_text(_wrap(curve.name))  # set here, since Matplotlib drops a label that starts with "_"


def _wrap(name: str) -> str:
    return textwrap.fill(name, 32, max_lines=4, placeholder="…")


def _notes(table: pd.DataFrame, metric: Metric, exact: list[str]) -> list[str]:
    values = table[metric.column]
    notes = ["Bars: 95% intervals."] if f"{metric.column}_low" in table else []
    if metric.is_rate and (values == 0).any():
        notes.append("Arrows: upper bounds, where no error was seen.")
    if (values < EXACT_DB).groupby(table["estimator"]).nunique().max() > 1:
        notes.append("Arrows: exact, off the scale.")
    if exact:
        notes.append(f"Exact, so not drawn: {'; '.join(exact)}.")
    return notes
