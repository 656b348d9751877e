"""SMP with every tap tested against the noise.

SMP accepts any swap that lowers the residual, so it trades weak true taps for noise. Here a common tap is
free while its median energy over the slots stands above the noise, and any other tap has a price: the fall
in the residual that the best of N useless columns seldom reaches. Each slot then minimises residual + prices.
"""

import numpy as np
from numpy.typing import ArrayLike

from ofdmsim.estimators.solvers.common import detect_common_taps
from ofdmsim.estimators.solvers.fit import (
    NONE,
    Fit,
    add,
    best_atom,
    correlate,
    drop,
    entry,
    find,
    new_fit,
    power,
    solve,
    start,
    worth,
    write,
)
from ofdmsim.estimators.solvers.problem import UNKNOWN, Matrix, Problems, solve_all
from ofdmsim.jit import kernel

_GATE = (
    2.5  # a real dynamic tap costs this many times ln(N / dynamic taps) noise variances; a complex one half
)
_SETTLED = 0.8  # a noise estimate stands once a pass leaves this share of it
_MOST_PASSES = 12


def gated_smp(
    Y: ArrayLike, Phi: Matrix, sparsity: int, *, noise_variance: ArrayLike | None = None
) -> np.ndarray:
    """SMP that keeps only the taps that stand above the noise, `sparsity` in a slot at most.

    Takes Y (..., M, slots) and Phi (..., M, N); returns H (..., N, slots). `noise_variance` is per
    measurement; without it, the noise is estimated from the residuals.
    """

    def run(problems: Problems) -> None:
        fill_gated(problems, sparsity)

    return solve_all(run, Y, Phi, sparsity, noise_variance)


def fill_gated(problems: Problems, sparsity: int) -> np.ndarray:
    """Fill the problems' taps, and return the noise variance that each was solved for."""
    dictionary, (count, slots) = problems.dictionary, problems.energies.shape
    rows, columns = dictionary.shape
    gram = dictionary.gram._replace(
        weights=np.sign(dictionary.gram.weights)
    )  # rank atoms by what they explain
    fit = new_fit(gram, sparsity + 1)
    energies = problems.energies.sum(axis=1)

    def noise_left(residuals: np.ndarray, taps: np.ndarray) -> np.ndarray:
        estimate = np.maximum(residuals, gram.epsilon * energies) / np.maximum(rows * slots - taps, 1)
        return np.where(problems.noise_variances == UNKNOWN, estimate, problems.noise_variances)

    common, residuals = detect_common_taps(problems, sparsity)
    noise = noise_left(
        residuals, slots * np.sum(common != NONE, axis=1)
    )  # too high: it holds the dynamic taps
    evidence, explained, used = np.zeros((*common.shape, slots)), np.zeros(count), np.zeros(count)
    pending = np.ones(count, bool)
    for _ in range(_MOST_PASSES):
        dynamic_taps = np.maximum(np.sum(common == NONE, axis=1), 1)
        gate = _GATE / dictionary.parts * np.log1p(columns / dynamic_taps)
        _track(
            fit,
            problems.targets,
            np.flatnonzero(pending),
            common,
            gate * noise,
            problems.taps,
            evidence,
            explained,
            used,
        )
        before, noise = noise, noise_left(energies - explained, used)
        settled = noise >= _SETTLED * before
        is_noise = np.median(evidence, axis=-1) < ((1 + gate / slots) * noise)[:, None]
        is_noise &= (common != NONE) & (pending & settled)[:, None]
        common[is_noise] = NONE
        pending &= ~settled | is_noise.any(axis=1)
        if not pending.any():
            break
    return noise


@kernel
def _track(
    fit: Fit,
    targets: np.ndarray,
    pending: np.ndarray,
    common: np.ndarray,
    prices: np.ndarray,
    taps: np.ndarray,
    evidence: np.ndarray,
    explained: np.ndarray,
    used: np.ndarray,
) -> None:
    """From the common taps, add and swap taps in each slot while that lowers residual + prices.

    Fills `taps`; `evidence` (problem, common tap, slot), the energy that the tap explains there or would; and
    each problem's `explained` energy and number of taps `used`.
    """
    sparsity = common.shape[1]
    for problem in pending:
        explained[problem] = used[problem] = 0
        for slot in range(targets.shape[1]):
            target = targets[problem, slot]
            start(fit, common[problem])
            falling = True
            while True:
                energy = solve(fit, target)
                if not falling:
                    break
                correlate(fit, target)
                newest = fit.size[0]
                falling = add(fit, best_atom(fit))
                if falling:
                    solve(fit, target)
                    weakest, least = newest, np.inf
                    for place in range(newest + 1):
                        profit = worth(fit, place)
                        if find(common[problem], fit.atoms[place]) == NONE:
                            profit -= prices[problem]
                        if profit <= least + 1e-14 * energy:  # the newest tap loses a tie
                            weakest, least = place, profit
                    if least < 0 or newest == sparsity:
                        drop(fit, weakest)
                        falling = weakest != newest

            write(fit, taps[problem, slot])
            explained[problem] += energy
            used[problem] += fit.size[0]
            for tap in range(sparsity):
                atom = common[problem, tap]
                place = find(fit.atoms[: fit.size[0]], atom)
                if place != NONE:
                    evidence[problem, tap, slot] = worth(fit, place)
                elif atom != NONE:
                    evidence[problem, tap, slot] = power(entry(fit.correlations, atom))
