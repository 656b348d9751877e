"""The results folder: one run at a time, and files that are either whole or as they were."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ofdmsim.errors import UserError
from ofdmsim.study.record import Record

RECORD = "study.json"
TABLE = "results.csv"
SCENARIO = "scenario.toml"
_LOCK = ".lock"


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder and keep other runs out. The lock ends with this process, however that ends."""
    from filelock import FileLock, Timeout

    if folder.exists() and not folder.is_dir():
        raise UserError(f"cannot write results to {folder}: it is a file, not a folder")
    lock = FileLock(folder / _LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise UserError(f"{folder} is in use by another run. Wait for it, or choose another folder") from None
    except OSError as error:
        raise UserError(f"cannot write results to {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def resume(folder: Path, record: Record) -> Record:
    """`record`, with whatever progress the folder holds."""
    if not (folder / RECORD).exists():
        for name in (TABLE, SCENARIO, "report.html"):
            if (folder / name).exists():
                raise UserError(
                    f"{folder} has a {name} but no {RECORD}, so it is left alone. Choose another folder"
                )
        return record
    earlier = read_record(folder)
    try:
        return record.continuing(earlier) if earlier.started else record
    except UserError as error:
        raise UserError(
            f"{folder} holds a different study: {error}. Delete that folder, or choose another with --out "
            "(in Python, out=)"
        ) from None


def read_record(folder: Path) -> Record:
    file = folder / RECORD
    try:
        return Record.from_json(file.read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError):
        inside = sorted(str(found.parent) for found in folder.glob(f"*/{RECORD}"))
        hint = f". Did you mean {' or '.join(inside[:5])}?" if inside else ""
        raise UserError(f"{folder} is not a results folder: it has no {RECORD}{hint}") from None
    except (UserError, OSError) as error:
        raise UserError(f"cannot read {file}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise UserError(
            f"{file} is damaged ({error}). Restore it, or delete the folder to start again"
        ) from None


def write(file: Path, text: str) -> None:
    """Replace `file` in one step."""
    draft = file.with_name(f".{file.name}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(file)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise UserError(
            f"cannot write {file}: {error.strerror}. "
            "Put that right, and the same command goes on from the last save"
        ) from None
