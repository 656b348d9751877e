"""From a file to its cells: choose where to look, and say why if there are none."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ofdmsim.capture.cell import Cell
from ofdmsim.capture.diagnosis import explain, has_wrong_sign
from ofdmsim.capture.recording import LEAST_DURATION_S, Recording, open_recording
from ofdmsim.capture.scan import scan
from ofdmsim.capture.span import SPAN_S, Span
from ofdmsim.errors import UserError

_MOST_SPANS = 4
_PROBE_SAMPLES = 256


def find_cells(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    sample_rate_hz: float | None = None,
    start_s: float | None = None,
) -> list[Cell]:
    """The LTE FDD cells in 80 ms of a recording, strongest first. Each has passed its MIB's CRC.

    Args:
        path: a SigMF recording, or a raw file.
        format: of a raw file: "cf32", "ci16", "ci8" or "cu8".
        sample_rate_hz: of a raw file.
        start_s: where to look. By default at the start and, failing that, at up to three later places.

    Raises:
        UserError: with the likely cause, if there is no cell.
    """
    recording = open_recording(Path(path).expanduser(), format, sample_rate_hz)
    failures = []
    for span in _spans(recording, start_s):
        is_readable = span.is_usable and not has_wrong_sign(span)
        found, has_signs = scan(span.central_band()) if is_readable else ([], False)
        if found:
            return [Cell.of(span, cell, found[0].power) for cell in found]
        failures.append((span, has_signs))
    span, has_signs = max(failures, key=lambda failure: failure[1])
    raise UserError(f"no LTE cell in {path}: {explain(span, has_signs)}")


def _spans(recording: Recording, start_s: float | None) -> Iterator[Span]:
    if start_s is not None:
        if not 0 <= start_s <= recording.duration_s - LEAST_DURATION_S:
            raise UserError(
                f"expected a start within the {recording.duration_s:.6g} s of {recording.path}, "
                f"got {start_s:g} s"
            )
        yield Span.of(recording, start_s)
        return
    first_s = _end_of_silence_s(recording)
    count = min(round((recording.duration_s - first_s) / SPAN_S), _MOST_SPANS)
    for each_s in np.linspace(first_s, recording.duration_s - SPAN_S, count) if count > 1 else [first_s]:
        yield Span.of(recording, each_s)


def _end_of_silence_s(recording: Recording) -> float:
    """Where the samples start to vary, to a millisecond; 0 if they never do."""

    def first_live_s(times_s: Iterator[float]) -> float | None:
        for time_s in times_s:
            first = round(time_s * recording.sample_rate_hz)
            probe = recording.read(first, _PROBE_SAMPLES)[: max(recording.samples - first, 0)]
            if len(np.unique(probe.view(np.int64))) > 1:
                return time_s
        return None

    step_s = SPAN_S / 8
    coarse_s = first_live_s(n * step_s for n in range(int(recording.duration_s / step_s) + 1))
    if not coarse_s:
        return 0.0
    return (first_live_s(coarse_s - step_s + n * 1e-3 for n in range(10)) or coarse_s) - 1e-3
