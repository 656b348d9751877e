"""Judge many requirements on all cores, and keep each verdict as it comes."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

from joblib import Parallel, cpu_count, delayed

import ofdmsim
from ofdmsim.conformance.requirements import Requirement, requirements
from ofdmsim.conformance.search import Verdict, judge
from ofdmsim.errors import UserError
from ofdmsim.study import folder

TABLE = "conformance.csv"
_RECORD = "conformance.json"


class Suite:
    """Some `rows` of the table, or all of them, for one estimator. Mistakes are refused here."""

    def __init__(self, estimator: str, rows: Sequence[int] = (), out: Path | None = None) -> None:
        known = requirements()
        if unknown := [row for row in rows if not 1 <= row <= len(known)]:
            raise UserError(f"expected rows from 1 to {len(known)}, got {unknown[0]}")
        self.requirements = [each for each in known if not rows or each.row in rows]
        self.estimator, self.out = estimator, out
        for requirement in self.requirements:  # an estimator may refuse a row's pilots
            spec = requirement.chain(estimator, requirement.snr_db).estimators[0].spec
        if spec.is_bound:
            raise UserError(f"{spec.name} is a bound, which sees the true channel: name a real estimator")
        self.label = spec.label
        self._origin = {
            "version": ofdmsim.__version__,
            "estimator": spec.plugin.fingerprint if spec.plugin else spec.name,
        }

    def run(self, workers: int | None = None) -> Iterator[tuple[Requirement, Verdict]]:
        """The verdicts in order. Those that the folder already holds are not simulated again."""
        with folder.claim(self.out) if self.out else nullcontext():
            verdicts = self._read()
            left = [each for each in self.requirements if each.row not in verdicts]
            parallel = Parallel(max(min(workers or cpu_count(), len(left)), 1), return_as="generator")
            fresh = parallel(delayed(judge)(each, self.estimator) for each in left)
            for requirement in self.requirements:
                if requirement.row not in verdicts:
                    verdicts[requirement.row] = next(fresh)
                self._write(verdicts)
                yield requirement, verdicts[requirement.row]

    def _read(self) -> dict[int, Verdict]:
        if not self.out or not (file := self.out / _RECORD).exists():
            if self.out and (self.out / TABLE).exists():
                raise UserError(f"{self.out} has a {TABLE} but no {_RECORD}. Choose another folder")
            return {}
        try:
            record = json.loads(file.read_text(encoding="utf-8"))
            origin, verdicts = record["origin"], [Verdict(**verdict) for verdict in record["verdicts"]]
            changed = [key for key, value in self._origin.items() if origin[key] != value]
        except (ValueError, LookupError, TypeError) as error:
            raise UserError(f"{file} is damaged ({error}). Delete the folder to start again") from None
        if changed:
            raise UserError(f"{self.out} holds the results of another {changed[0]}. Choose another folder")
        return {verdict.row: verdict for verdict in verdicts}

    def _write(self, verdicts: dict[int, Verdict]) -> None:
        if not self.out:
            return
        record = {"origin": self._origin, "verdicts": [asdict(verdict) for verdict in verdicts.values()]}
        folder.write(self.out / _RECORD, json.dumps(record, indent=1))
        rows = [_cells(each, verdicts[each.row]) for each in requirements() if each.row in verdicts]
        text = io.StringIO()
        writer = csv.DictWriter(text, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        folder.write(self.out / TABLE, text.getvalue())


def _cells(requirement: Requirement, verdict: Verdict) -> dict[str, Any]:
    named = ("row", "test", "reference_channel", "modulation", "propagation", "snr_db", "required_pct")
    cells = {name: getattr(requirement, name) for name in named}
    cells |= {key: requirement.link[key] for key in ("bandwidth_mhz", "tx_antennas", "rx_antennas")}
    cells["throughput_mbps"] = requirement.max_throughput_mbps * verdict.throughput_pct / 100
    cells |= asdict(verdict)
    return {name: round(cell, 3) if isinstance(cell, float) else cell for name, cell in cells.items()}
