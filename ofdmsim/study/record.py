"""Everything that is known about a study, and its form as JSON."""

import json
import math
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib import metadata
from typing import Any, Self

import numpy as np

import ofdmsim
from ofdmsim.errors import UserError
from ofdmsim.study.sums import NAMES
from ofdmsim.study.tally import Budget, Tally

FORMAT = 1
_PACKAGES = ["numpy", "scipy", "numba", "llvmlite", "pandas", "scikit-commpy"]


@dataclass(frozen=True, kw_only=True)
class Points:
    """What the table calls an experiment's points.

    Attributes:
        estimators: each one's label.
        columns: values shared by all points, such as the speed.
        estimator_columns: further values for each estimator, such as a swept option.
        bits_per_element: turns SNR into Eb/N0, where that has a meaning.
        peak_bits: the payload of a subframe, averaged over a frame, which bounds a coded link's throughput.
        reference: the index of the estimator against which SNR loss is taken.
    """

    estimators: Sequence[str]
    snr_db: Sequence[float]
    columns: Mapping[str, Any] = field(default_factory=dict)
    estimator_columns: Sequence[Mapping[str, Any]] = ()
    bits_per_element: float | None = None
    peak_bits: float | None = None
    reference: int | None = None


@dataclass(frozen=True, kw_only=True)
class Record:
    """A study.

    Attributes:
        description: whatever decides the counts, the seed included. Only an equal one may go on from here.
        swept: the columns that tell curves apart, besides the estimator.
        scenario_toml: the resolved scenario, if the study has one.
        versions: of Python and packages, for each different set that added counts.
    """

    description: Mapping[str, Any]
    points: Sequence[Points] = ()
    tallies: Sequence[Tally] = ()
    title: str = ""
    swept: Sequence[str] = ()
    target_ber: float | None = None
    scenario_toml: str = ""
    notices: Sequence[str] = ()
    versions: Sequence[Mapping[str, str]] = ()

    @property
    def started(self) -> bool:
        return any(tally.subframes.any() for tally in self.tallies)

    @property
    def finished(self) -> bool:
        return not any(tally.running.any() for tally in self.tallies)

    def continuing(self, earlier: Self) -> Self:
        """This study with the progress of `earlier`, or a `UserError` that names how the two differ."""
        differences = list(_differences(_plain(earlier.description), _plain(self.description), ""))
        if differences:
            raise UserError("; ".join(differences[:5]) + ("; and more" if len(differences) > 5 else ""))
        if _shapes(earlier) != _shapes(self):
            raise UserError("its points or batches are laid out differently")
        tallies = [old.under(new.budget) for old, new in zip(earlier.tallies, self.tallies, strict=True)]
        record = replace(self, tallies=tallies, versions=earlier.versions)
        if not record.finished:
            added = [versions for versions in self.versions if versions not in earlier.versions]
            record = replace(record, versions=[*earlier.versions, *added])
        releases = list(dict.fromkeys(versions["ofdmsim"] for versions in record.versions))
        mixed = f"These counts come from ofdmsim {' and '.join(releases)}; an unbroken run may give others."
        return replace(record, notices=[*self.notices, mixed]) if len(releases) > 1 else record

    def to_json(self) -> str:
        content = {"format": FORMAT, **vars(self), "sum_names": NAMES}
        content["points"] = [vars(points) for points in self.points]
        content["tallies"] = [asdict(tally) for tally in self.tallies]
        lines = (f"{json.dumps(key)}: {json.dumps(_plain(value))}" for key, value in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @classmethod
    def from_json(cls, text: str) -> Self:
        content = json.loads(text)
        if (found := content.pop("format")) != FORMAT:
            raise UserError(
                f"it has format {found}, and ofdmsim {ofdmsim.__version__} reads {FORMAT}; upgrade"
            )
        names = content.pop("sum_names")
        order = [names.index(name) for name in NAMES]
        points = [
            Points(**entry | {"snr_db": [float(snr) for snr in entry["snr_db"]]})
            for entry in content["points"]
        ]
        tallies = [
            Tally(
                Budget(**entry["budget"]),
                int(entry["batch_subframes"]),
                *(
                    np.array(entry[sums], float).reshape(len(each.estimators), len(each.snr_db), -1)[
                        ..., order
                    ]
                    for sums in ("whole", "tail")
                ),
            )
            for each, entry in zip(points, content["tallies"], strict=True)
        ]
        return cls(**content | {"points": points, "tallies": tallies})


def installed_versions() -> dict[str, str]:
    versions = {"ofdmsim": ofdmsim.__version__, "python": platform.python_version()}
    return versions | {package: metadata.version(package) for package in _PACKAGES}


def _shapes(record: Record) -> list[tuple[int, ...]]:
    return [(tally.batch_subframes, *tally.whole.shape) for tally in record.tallies]


def _plain(value: Any) -> Any:
    """`value` in strict JSON's types. Infinity and NaN become text."""
    if isinstance(value, np.ndarray | np.generic):
        finite = value.dtype.kind == "f" and np.isfinite(value).all()
        return value.tolist() if finite else _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif old != new and key.endswith(".plug-in code") and old and new:
        yield f"the plug-in code of {key.partition('.')[2].rpartition('.')[0]} has changed"
    elif old != new:
        yield f"{key} was {_shown(old)} and is now {_shown(new)}"


def _shown(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 200 else f"{text[:200]}..."
