"""report.html: one file with the figures inside it, no script and no link to anything outside."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any

import pandas as pd

from ofdmsim import __version__
from ofdmsim.report.wording import Metric, axis_title, metrics_in, printable, value_text, varying

_EXTRAS = {
    "snr_loss_db": ("SNR loss (dB)", "{:.2f}"),
    "code_rate": ("Code rate", "{:.3f}"),
    "subframes": ("Subframes", "{:,.0f}"),
    "cpu_us": ("CPU (\u00b5s/subframe)", "{:,.0f}"),
}


@dataclass(frozen=True)
class Picture:
    description: str
    png: bytes
    is_wide: bool


def render(
    title: str,
    pictures: Sequence[Picture],
    table: pd.DataFrame,
    swept: Sequence[str],
    scenario_toml: str,
    notices: Sequence[str],
) -> str:
    items = "".join(f"<li>{escape(notice)}</li>" for notice in notices)
    sections = {
        "Notices": f'<ul class="notices">{items}</ul>' if notices else "",
        "Figures": f'<div class="figures">{"".join(map(_image, pictures))}</div>',
        "Results": _results(table, swept),
        "Scenario": f"<pre>{escape(scenario_toml)}</pre>" if scenario_toml else "",
    }
    sections = {name: body for name, body in sections.items() if body}
    return "\n".join(
        [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(printable(title))}</title>",
            f"<style>{files('ofdmsim.report').joinpath('data/report.css').read_text('utf-8')}</style>",
            f"</head><body><h1>{escape(printable(title))}</h1>",
            f'<p class="quiet">Simulated with ofdmsim {__version__}</p>',
            "<nav>" + "".join(f'<a href="#{name.lower()}">{name}</a>' for name in sections) + "</nav>",
            *(f'<h2 id="{name.lower()}">{name}</h2>\n{body}' for name, body in sections.items()),
            "</body></html>\n",
        ]
    )


def _image(picture: Picture) -> str:
    data = base64.b64encode(picture.png).decode()
    wide = ' class="wide"' if picture.is_wide else ""
    return f'<img{wide} alt="{escape(picture.description)}" src="data:image/png;base64,{data}">'


def _results(table: pd.DataFrame, swept: Sequence[str]) -> str:
    keys = varying(table, [key for key in swept if key != "snr_db"])
    axes = [*keys, *(["snr_db"] if "snr_db" in table else [])]
    metrics = metrics_in(table)
    extras = [column for column in _EXTRAS if column in table and table[column].notna().any()]
    head = ["<th>Estimator</th>", *(f"<th>{escape(axis_title(key))}</th>" for key in axes)]
    head += [f'<th>{metric.short} <span class="interval">95% interval</span></th>' for metric in metrics]
    head += [f"<th>{_EXTRAS[column][0]}</th>" for column in extras]
    curves = table.groupby([*keys, "estimator"], sort=False, dropna=False).ngroup()
    bodies: dict[int, str] = {}
    for curve, row in zip(curves, table.to_dict("records"), strict=True):
        bodies[curve] = bodies.get(curve, "") + _row(row, axes, metrics, extras)
    layout = "stacked" if len(axes) + 2 * len(metrics) > 6 else "spread"
    return (
        '<p class="quiet">Intervals are over independent drops. '
        "&lt; marks an upper bound, where no error was seen. "
        "An estimator marked as a bound is told the true channel or its profile.</p>"
        f'<div class="scroll"><table class="{layout}"><thead><tr>{"".join(head)}</tr></thead>'
        + "".join(f"<tbody>{body}</tbody>" for body in bodies.values())
        + "</table></div>"
    )


def _row(row: Mapping[Any, Any], axes: list[str], metrics: list[Metric], extras: list[str]) -> str:
    bound = " <small>(bound)</small>" if row.get("bound") else ""
    cells = [f"<td>{escape(printable(str(row['estimator'])))}{bound}</td>"]
    cells += [f"<td>{escape(value_text(row[key]))}</td>" for key in axes]
    for metric in metrics:
        low, high = map(metric.text, metric.interval(row))
        interval = "" if high in ("-", "exact") else f"{low} to {high}"
        cells.append(f'<td>{escape(metric.cell(row))} <span class="interval">{interval}</span></td>')
    for column in extras:
        cells.append(
            f"<td>{_EXTRAS[column][1].format(row[column]) if math.isfinite(row[column]) else '-'}</td>"
        )
    return f"<tr>{''.join(cells)}</tr>\n"
