"""Everything that a run leaves for the eye: its figures as PNG and PDF, and report.html."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ofdmsim.report import canvas, figures, page
from ofdmsim.report.wording import axis_title, main_axis, metrics_in, varying

_WIDE_INCHES = 8.2


def write_report(
    folder: Path,
    table: pd.DataFrame,
    swept: Sequence[str],
    scenario_toml: str,
    notices: Sequence[str],
    title: str,
) -> Path:
    """Write every measure against SNR and against each swept key, then report.html. Returns its path."""
    pictures = write_figures(folder, table, swept, title)
    path = Path(folder, "report.html")
    html = page.render(title, list(pictures.values()), table, swept, scenario_toml, notices)
    path.write_text(html, encoding="utf-8", errors="replace")
    return path


def write_figures(
    folder: Path, table: pd.DataFrame, swept: Sequence[str], title: str, axes: Sequence[str] = ()
) -> dict[Path, page.Picture]:
    """Write ber.png, ber_vs_speed_kmh.png and so on, each with its PDF. Returns the PNGs."""
    pictures = {}
    for x in axes or dict.fromkeys([main_axis(table, swept), *varying(table, swept)]):
        for metric in metrics_in(table):
            figure = figures.draw(table, metric.column, x, swept, title)
            stem = metric.stem if x == "snr_db" else f"{metric.stem}_vs_" + re.sub(r"\W", "_", x)
            png, _ = canvas.save(figure, Path(folder, stem))
            description = f"{metric.title} against {axis_title(x)}"
            pictures[png] = page.Picture(description, png.read_bytes(), figure.get_figwidth() > _WIDE_INCHES)
    return pictures
