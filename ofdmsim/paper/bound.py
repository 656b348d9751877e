"""The distortion bound of the paper's Section IV, on a problem whose isometry constant can be found."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ofdmsim.estimators.solvers import smp
from ofdmsim.paper.trials import COLUMNS, ROWS, draw_taps

_PILOTS, _DELAYS, _SPARSITY = 18, 20, 2
_SNRS_DB = np.array([-10, 0, 10, 20, 40, 60])
_TRIALS = 200


class BoundCheck(NamedTuple):
    """||estimate - h|| <= `factor` ||n||, as the paper has it, against the `worst` ratio in some `slots`."""

    shape: tuple[int, int]
    sparsity: int
    isometry_constant: float  # of order 2 K + 1
    factor: float
    worst: float
    slots: int


def isometry_constant(phi: np.ndarray, supports: np.ndarray) -> float:
    """The least delta that holds on each of `supports`, (support, column)."""
    gram = phi.conj().T @ phi
    return float(np.abs(np.linalg.eigvalsh(gram[supports[:, :, None], supports[:, None]]) - 1).max())


def check_bound(seed: int) -> BoundCheck:
    """Run SMP on a partial Fourier matrix small enough for every support of 2 K + 1 columns to be tried."""
    phi = np.fft.fft(np.eye(_DELAYS))[:_PILOTS] / math.sqrt(_PILOTS)
    delta = isometry_constant(phi, np.array(list(itertools.combinations(range(_DELAYS), 2 * _SPARSITY + 1))))
    factor = (2 + math.sqrt(_SPARSITY) + delta + delta**2) / (delta * (1 - delta))

    generator, every_l = np.random.default_rng(seed), tuple(range(_SPARSITY + 1))
    taps = np.array([draw_taps(generator, _DELAYS, _SPARSITY, every_l) for _ in range(_TRIALS)])
    clean = phi @ taps
    deviations = np.sqrt(_SPARSITY / _PILOTS / 10 ** (_SNRS_DB / 10) / 2)
    noise = np.multiply.outer(deviations, generator.standard_normal((*clean.shape, 2)) @ [1, 1j])
    errors = smp(clean + noise, phi, _SPARSITY) - taps
    ratios = np.linalg.norm(errors, axis=-2) / np.linalg.norm(noise, axis=-2)
    return BoundCheck((_PILOTS, _DELAYS), _SPARSITY, delta, factor, float(ratios.max()), ratios.size)


def least_isometry_constant(seed: int, sparsity: int) -> float:
    """A lower limit on the constant of order 2 K + 1 of the paper's own Phi, from 200 random supports."""
    generator = np.random.default_rng(seed)
    phi = generator.standard_normal((ROWS, COLUMNS)) / math.sqrt(ROWS)
    return isometry_constant(phi, np.argsort(generator.random((200, COLUMNS)))[:, : 2 * sparsity + 1])
