"""Each solver as its pseudocode has it, in plain NumPy, and random problems to try them on."""

import numpy as np
from numpy.linalg import norm, pinv


def gaussian(generator, shape, is_complex):
    if is_complex:
        return generator.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)
    return generator.standard_normal(shape)


def problem(seed, is_complex, rows=40, columns=80, sparsity=6, common=3, slots=5, noise=0.1):
    """Y, Phi and H, with `common` taps in every slot and the rest drawn anew in each."""
    generator = np.random.default_rng(seed)
    phi = gaussian(generator, (rows, columns), is_complex) / np.sqrt(rows)
    order, taps = generator.permutation(columns), np.zeros((columns, slots), phi.dtype)
    for slot in range(slots):
        support = [*order[:common], *generator.choice(order[common:], sparsity - common, replace=False)]
        taps[support, slot] = gaussian(generator, (sparsity,), is_complex)
    return phi @ taps + noise * gaussian(generator, (rows, slots), is_complex), phi, taps


def least_squares(y, phi, support):
    h = np.zeros((phi.shape[1], *y.shape[1:]), np.result_type(y, phi))
    h[sorted(support)] = pinv(phi[:, sorted(support)]) @ y
    return h


def residual(y, phi, support):
    return y - phi @ least_squares(y, phi, support)


def largest(values, count):
    return set(np.argsort(-np.abs(values), kind="stable")[:count].tolist())


def each_slot(solver):
    return lambda Y, phi, K: np.hstack([solver(y[:, None], phi, K) for y in Y.T])


def common_taps(Y, phi, K, prior=()):
    """Steps 1 to 6 of Algorithm 1."""
    support = set(prior)
    while len(support) < K:
        Z = phi.conj().T @ residual(Y, phi, support)
        support |= largest(np.abs(Z).sum(axis=1), 1)
    return support


def smp(Y, phi, K):
    common, columns = common_taps(Y, phi, K), []
    for y in Y.T:
        supports, residuals = [common], [residual(y, phi, common)]
        while len(supports) == 1 or norm(residuals[-1]) < norm(residuals[-2]):
            widened = supports[-1] | largest(phi.conj().T @ residuals[-1], 1)
            supports.append(largest(least_squares(y, phi, widened), K))
            residuals.append(residual(y, phi, supports[-1]))
        columns.append(least_squares(y, phi, supports[-2]))
    return np.transpose(columns)


def a_somp(Y, phi, K, prior=()):
    return least_squares(Y, phi, common_taps(Y, phi, K, prior))


omp = each_slot(a_somp)


def ssp(Y, phi, K):
    support = largest(norm(phi.conj().T @ Y, axis=1), K)
    while True:
        R = residual(Y, phi, support)
        merged = support | largest(norm(phi.conj().T @ R, axis=1), K)
        pruned = largest(norm(least_squares(Y, phi, merged), axis=1), K)
        if norm(residual(Y, phi, pruned)) >= norm(R):
            return least_squares(Y, phi, support)
        support = pruned


sp = each_slot(ssp)


@each_slot
def cosamp(y, phi, K):
    h = np.zeros((phi.shape[1], 1), np.result_type(y, phi))
    while True:
        merged = set(np.flatnonzero(h)) | largest((phi.conj().T @ (y - phi @ h))[:, 0], 2 * K)
        b, pruned = least_squares(y, phi, merged), np.zeros_like(h)
        kept = list(largest(b[:, 0], K))
        pruned[kept] = b[kept]
        if norm(y - phi @ pruned) >= norm(y - phi @ h):
            return h
        h = pruned
