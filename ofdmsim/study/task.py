"""A run of consecutive batches: the unit of work that goes to a worker."""

import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

import ofdmsim
from ofdmsim.counts import Experiment
from ofdmsim.errors import UserError
from ofdmsim.study.sums import NAMES, sum_batch

_EXPERIMENTS_KEPT = 4
_thread = threading.local()  # the threads of a Dask worker must not share an experiment's buffers


class Recipe:
    """How to build an experiment. It is pickled once, and each worker builds from it once."""

    def __init__(self, build: Callable[[], Experiment]) -> None:
        self._build: Callable[[], Experiment] | None = build
        self._key = uuid.uuid4().hex
        self._version = ofdmsim.__version__
        self._packed = b""

    def pack(self) -> None:
        """Make ready for the journey to a worker."""
        try:
            self._packed = self._packed or cloudpickle.dumps(self._build)
        except Exception as error:
            raise UserError(
                f"an estimator cannot be sent to the workers ({error}). "
                "Name it as file.py:name, or use one worker"
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_build": None}

    def experiment(self) -> Experiment:
        built: dict[str, Experiment] = vars(_thread).setdefault("built", {})
        built[self._key] = built.pop(self._key) if self._key in built else (self._build or self._unpack())()
        if len(built) > _EXPERIMENTS_KEPT:
            del built[next(iter(built))]
        return built[self._key]

    def _unpack(self) -> Callable[[], Experiment]:
        if self._version != ofdmsim.__version__:
            raise UserError(
                f"a worker has ofdmsim {ofdmsim.__version__}, but this study needs {self._version}"
            )
        try:
            return cloudpickle.loads(self._packed)
        except ImportError as error:
            raise UserError(
                f"a worker cannot import an estimator ({error}). Install it there, or name it as file.py:name"
            ) from error


def forget_experiments() -> None:
    """Free what this thread has built."""
    vars(_thread).clear()


@dataclass(frozen=True, eq=False)
class Task:
    """Batches to simulate.

    Attributes:
        starts: the first batch that each point needs, (estimator, snr); past the end once it has stopped.
        most_subframes: the budget, which may end inside the last batch.
    """

    recipe: Recipe
    batches: range
    starts: np.ndarray
    most_subframes: int


@dataclass(frozen=True, eq=False)
class Outcome:
    sums: np.ndarray  # (batch, estimator, snr, name)
    batch_s: float  # how long the quickest batch took, which leaves out compiling


def perform(task: Task) -> Outcome:
    experiment = task.recipe.experiment()
    batch_subframes = experiment.drops_per_batch * experiment.subframes_per_drop
    sums = np.zeros((len(task.batches), *task.starts.shape, len(NAMES)))
    times_s = []
    for row, batch in enumerate(task.batches):
        start = time.perf_counter()
        counts = experiment.simulate(batch, task.starts <= batch)
        sums[row] = sum_batch(counts, task.most_subframes - batch * batch_subframes)
        times_s.append(time.perf_counter() - start)
    return Outcome(sums, min(times_s))


def perform_on_worker(task: Task) -> Outcome:
    """`perform`, leaving BLAS on one thread: lifting the limit would lift it for the other threads too."""
    task.recipe.experiment()  # may load another BLAS
    threadpool_limits(1)
    return perform(task)
