"""The look that all figures share, and saving them. Nothing here touches pyplot or needs a display."""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from ofdmsim.errors import UserError
from ofdmsim.report.style import GREY, INK
from ofdmsim.report.wording import printable

_LOOK: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # a label such as "$x" is text
    "text.usetex": False,
    "axes.edgecolor": "#555555",
    "axes.linewidth": 0.7,
    "axes.labelcolor": INK,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#DDDDDD",
    "grid.linewidth": 0.6,
    "xtick.color": "#555555",
    "ytick.color": "#555555",
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 3.2,
    "figure.titlesize": 11,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.06,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "savefig.dpi": 200,
}
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")


@contextmanager
def house_style() -> Iterator[None]:
    """Build figures inside this. The caller's own Matplotlib settings come back afterwards."""
    with mpl.rc_context(_LOOK | {"font.family": _fonts()}):
        yield


class HouseFigure(Figure):
    """Keeps its look when a user saves it, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _drawing():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


def add_captions(figure: Figure, title: str, notes: list[str]) -> None:
    """The title above the figure, and the notes in small print below it."""
    width = figure.get_figwidth()
    if title:
        figure.suptitle(textwrap.fill(printable(title), int(10 * width)), x=0.012, ha="left")
    if note := " ".join(filter(None, notes)):
        figure.supxlabel(textwrap.fill(note, int(16 * width)), x=0.012, ha="left", fontsize=7.5, color=GREY)


def make_folder(folder: Path) -> Path:
    if folder.is_file():
        raise UserError(f"cannot write figures to {folder}: it is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def save(figure: Figure, stem: Path) -> list[Path]:
    """Write `stem`.png and `stem`.pdf."""
    png, pdf = (stem.with_name(f"{stem.name}.{kind}") for kind in ("png", "pdf"))
    with _drawing():
        if layout := figure.get_layout_engine():  # solved once here, not in a trial drawing for each file
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(png, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, metadata={"CreationDate": None})
    return [png, pdf]


@contextmanager
def _drawing() -> Iterator[None]:
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
