"""What a run gives back."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ofdmsim.study.progress import share_done
from ofdmsim.study.record import Record
from ofdmsim.study.table import tabulate

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The results of `ofdmsim.run` or `ofdmsim.load`.

    Attributes:
        table: one row a point, with the columns of results.csv.
        notices: what to know before trusting the curves.
        title: the scenario's name.
        swept: the columns that the scenario sweeps.
        target_ber: the BER at which ``snr_loss_db`` is taken.
        folder: where the results are kept, if anywhere.
    """

    table: "pd.DataFrame"
    notices: tuple[str, ...]
    title: str
    swept: tuple[str, ...]
    target_ber: float | None
    folder: Path | None

    def plot(self, metric: str = "ber", x: str = "snr_db") -> "Figure":
        """A figure of ber, nmse_db, mse, bler or throughput_mbps against SNR or a swept key."""
        from ofdmsim.report.figures import draw

        return draw(self.table, metric, x, self.swept, self.title)

    def __repr__(self) -> str:
        from rich.console import Console

        from ofdmsim.report.terminal import show

        text = io.StringIO()
        console = Console(file=text, width=110, force_terminal=False, force_jupyter=False)
        show(self.table, self.swept, console, self.target_ber)
        return text.getvalue().strip("\n")

    def _repr_html_(self) -> str:
        from html import escape

        notices = "".join(f"<p><em>{escape(notice)}</em></p>" for notice in self.notices)
        table = self.table.to_html(index=False, max_rows=200, float_format="{:.4g}".format, na_rep="")
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(self.title)}</b>{notices}{table}</div>'


def results_of(record: Record, folder: Path | None) -> Results:
    notices = list(record.notices)
    if not record.finished:
        notices.append(f"This study is unfinished, at {share_done(record.tallies):.0%} of its budget.")
    return Results(
        tabulate(record), tuple(notices), record.title, tuple(record.swept), record.target_ber, folder
    )
