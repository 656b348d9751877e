"""OMP on a 100 x 200 Gaussian matrix with 10 taps, beside scikit-learn's batched Gram solver."""

import numpy as np
from floor import cpu_s
from sklearn.linear_model import orthogonal_mp_gram

from ofdmsim.estimators import omp

_ROWS, _COLUMNS, _SPARSITY, _PROBLEMS = 100, 200, 10, 1000


def times_faster_than_sklearn() -> float:
    """The ratio of CPU times. Both sides start from Y and Phi, and must agree on the answer."""
    generator = np.random.default_rng(0)
    phi = generator.standard_normal((_ROWS, _COLUMNS))
    phi /= np.linalg.norm(phi, axis=0)
    taps = np.zeros((_COLUMNS, _PROBLEMS))
    taps[:_SPARSITY] = generator.standard_normal((_SPARSITY, _PROBLEMS))
    y = phi @ generator.permuted(taps, axis=0) + 0.03 * generator.standard_normal((_ROWS, _PROBLEMS))

    def ours() -> np.ndarray:
        return omp(y, phi, _SPARSITY)

    def theirs() -> np.ndarray:
        return orthogonal_mp_gram(phi.T @ phi, phi.T @ y, n_nonzero_coefs=_SPARSITY)

    np.testing.assert_allclose(ours(), theirs(), atol=1e-9)
    return float(np.median([cpu_s(theirs, repeats=1) / cpu_s(ours) for _ in range(7)]))


if __name__ == "__main__":
    print(f"omp is {times_faster_than_sklearn():.0f} times as fast as scikit-learn's orthogonal_mp_gram")
