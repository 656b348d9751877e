import numpy as np
import pytest
from commpy.modulation import Modem

from ofdmsim.phy.modulation import PSK_BITS, QAM_BITS, constellation, qam


def noisy(count):
    return (np.random.default_rng(0).normal(size=(count, 2)) @ [0.8, 0.8j]).astype(np.complex64)


@pytest.mark.parametrize(
    ("bits", "scale", "level"),
    [
        (2, 2, lambda a: a),
        (4, 10, lambda a, b: a * (2 - b)),
        (6, 42, lambda a, b, c: a * (4 - b * (2 - c))),
        (8, 170, lambda a, b, c, d: a * (8 - b * (4 - c * (2 - d)))),
    ],
)
def test_labels_are_those_of_ts_36_211(bits, scale, level):
    words = np.array(list(np.ndindex(*[2] * bits)), np.uint8)
    signs = 1 - 2.0 * words.T
    expected = (level(*signs[::2]) + 1j * level(*signs[1::2])) / scale**0.5
    np.testing.assert_allclose(qam(bits).map_bits(words.ravel()), expected, atol=1e-6)


@pytest.mark.parametrize("name", [*QAM_BITS, *PSK_BITS])
def test_demapping_against_commpy(name):
    ours, symbols = constellation(name), noisy(500)
    bits = Modem(ours.points, reorder_as_gray=False).demodulate(symbols, "hard").reshape(500, -1)
    np.testing.assert_array_equal(ours.demap(symbols), bits @ (1 << np.arange(ours.bits)[::-1]))


@pytest.mark.parametrize("name", PSK_BITS)
def test_psk_neighbours_differ_in_one_bit(name):
    labels = np.argsort(np.angle(constellation(name).points))
    assert np.all(np.bitwise_count(labels ^ np.roll(labels, 1)) == 1)


@pytest.mark.parametrize("name", ["qpsk", "64qam", "8psk"])
def test_the_posterior_is_bayes_rule(name):
    ours, symbols, snr = constellation(name), noisy(200), np.linspace(0, 30, 200, dtype=np.float32)
    weights = np.exp(-(np.abs(symbols[:, None] - ours.points).astype(float) ** 2) * snr[:, None])
    weights /= weights.sum(axis=1, keepdims=True)
    mean, variance = ours.posterior(symbols, snr)
    np.testing.assert_allclose(mean, weights @ ours.points, atol=1e-5)
    np.testing.assert_allclose(variance, weights @ np.abs(ours.points) ** 2 - np.abs(mean) ** 2, atol=1e-5)
