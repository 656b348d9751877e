"""``ofdmsim plot``."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ofdmsim.errors import UserError


def plot(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Results folders.")],
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="KEY", help="The horizontal axis.  [default: SNR and each swept key]"),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="Keep only these, as in estimator=smp,omp. Repeatable."),
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help='The title; "" for none.')] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write.  [default: DIR; plots for an overlay or --only]"),
    ] = None,
) -> None:
    """Redraw a run's figures, or overlay several runs."""
    from ofdmsim.report import bundle, canvas, overlay
    from ofdmsim.report.wording import printable
    from ofdmsim.study.api import load
    from ofdmsim.study.folder import RECORD, read_record

    folders = list({folder.resolve(): folder for folder in map(_results_folder, folders)}.values())
    results = [load(folder) for folder in folders]
    runs = [
        overlay.Run(name, each.table, each.swept, read_record(folder).scenario_toml)
        for name, each, folder in zip(_short_names(folders), results, folders, strict=True)
    ]
    axes = [overlay.find_key(x, runs)] if x else []
    wanted = {overlay.find_key(key, runs, ["estimator"]): values for key, values in map(_parse, only or [])}
    table, swept = overlay.combine(runs, [*axes, *(key for key in wanted if key != "estimator")])
    table = overlay.select(table, wanted)

    is_whole_run = len(runs) == 1 and not wanted
    out = out or (folders[0] if is_whole_run else Path("plots"))
    if (out / RECORD).exists() and not (is_whole_run and out.samefile(folders[0])):
        raise UserError(f"{out} holds a run, whose own figures these would replace; choose another --out")
    canvas.make_folder(out)
    if title is None:
        title = results[0].title if len(runs) == 1 else ""
    if is_whole_run and not axes:
        bundle.write_report(out, table, swept, runs[0].scenario_toml, results[0].notices, title)
        print(f"Redrew the figures and {out / 'report.html'}")
    else:
        for path in bundle.write_figures(out, table, swept, title, axes):
            print(f"{path} and .pdf")
    for run, each in zip(runs, results, strict=True):
        for notice in each.notices:
            print(printable(f"notice ({run.name}): {notice}"), file=sys.stderr)


def _results_folder(path: Path) -> Path:
    """Naming a run's results.csv or report.html is as good as naming its folder."""
    return path.parent if path.is_file() else path


def _short_names(folders: list[Path]) -> list[str]:
    """As much of the end of each path as tells them apart."""
    paths = [folder.resolve() for folder in folders]
    if len({path.name for path in paths}) == len(paths):
        return [path.name for path in paths]
    return [path.relative_to(os.path.commonpath(paths)).as_posix() for path in paths]


def _parse(choice: str) -> tuple[str, list[Any]]:
    from ofdmsim.config.toml_text import parse_value

    key, _, values = choice.partition("=")
    if not values.strip():
        raise UserError(f"--only takes key=values, as in snr_db=10,20; got {choice!r}")
    return key, [
        parse_value(value) for value in values.strip().removeprefix("[").removesuffix("]").split(",")
    ]
