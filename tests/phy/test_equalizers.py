import numpy as np
import pytest

from ofdmsim.phy.antennas import precode
from ofdmsim.phy.equalizers import equalize

DATA = np.array([[[1, 0, 1, 1, 1, 0], [1, 1, 0, 1, 1, 0]]], bool)


def gaussians(seed, *shape):
    return (np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def test_transmit_diversity_is_that_of_ts_36_211():
    a, b, c, d = symbols = gaussians(0, 4)
    two = [[a, b, c, d], [-b.conj(), a.conj(), -d.conj(), c.conj()]]
    four = [[a, b, 0, 0], [0, 0, c, d], [-b.conj(), a.conj(), 0, 0], [0, 0, -d.conj(), c.conj()]]
    for expected in (two, four):
        grid = precode(symbols.reshape(1, 1, 1, 4), np.ones((1, 1, 4), bool), len(expected))
        np.testing.assert_allclose(grid[0, :, 0] * 2**0.5, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("ports", "rx", "layers"), [(1, 1, 1), (1, 4, 1), (2, 1, 1), (4, 2, 1), (2, 2, 2), (4, 4, 2)]
)
def test_kernels_against_one_big_lmmse(ports, rx, layers):
    """The link is linear in the real and imaginary parts of the symbols, whatever the precoding."""
    channels, received, noise = gaussians(1, ports, 1, rx, 2, 6), gaussians(2, 1, rx, 2, 6), 0.3
    wanted = np.broadcast_to(DATA, (1, layers, 2, 6))
    columns = []
    for place in np.flatnonzero(wanted):
        for unit in (1, 1j):
            symbols = np.zeros(wanted.shape, np.complex64)
            symbols.flat[place] = unit
            arriving = np.einsum("tbrsk,btsk->brsk", channels, precode(symbols, DATA, ports))
            columns.append(arriving.ravel().view(np.float32))
    matrix = np.array(columns, float).T
    inverse = np.linalg.inv(matrix.T @ matrix + noise * np.eye(len(columns)))
    bias = 1 - noise * np.diag(inverse)
    expected = (inverse @ matrix.T @ received.ravel().view(np.float32) / bias).view(complex)

    symbols, gain = equalize(received, list(channels), DATA, layers, noise)
    np.testing.assert_allclose(symbols[wanted], expected, rtol=1e-4)
    np.testing.assert_allclose(gain[wanted] / noise, (bias / (1 - bias))[::2], rtol=1e-4)


@pytest.mark.parametrize(("ports", "layers"), [(1, 1), (2, 1), (2, 2)])
def test_an_estimate_of_zero_gives_finite_symbols(ports, layers):
    received = gaussians(3, 1, 2, 2, 6)
    assert np.isfinite(equalize(received, ports * [np.zeros_like(received)], DATA, layers, 0.0).symbols).all()
