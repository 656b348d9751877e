"""The tracker's kernels against the same mathematics in plain NumPy."""

import numpy as np
import pytest
from observations import gaussian, observe

from ofdmsim.estimators.tracker import algebra, proposals
from ofdmsim.estimators.tracker.combs import Combs
from ofdmsim.estimators.tracker.dynamic import DynamicTaps
from ofdmsim.estimators.tracker.fit import _REACH, Fit, Paths, Subframe
from ofdmsim.estimators.tracker.motion import motions
from ofdmsim.estimators.tracker.prior import Window

DELAYS = np.array([0.1, 0.9, 7.3])
RATIOS = np.array([30.0, 10.0, 3.0])


@pytest.fixture(params=["crs", "withheld", "random"])
def problem(request):
    obs, _ = observe(request.param, [0, 0.3, 2.7], doppler_hz=300, rows=1, rx=2, count=180)
    combs = Combs.of(obs._layout)
    subframe = Subframe(combs, combs.arrange(obs.pilots)[0], 1e-9)
    fit = Fit(Paths(subframe, DELAYS), RATIOS, motions(obs._layout, 300.0, True)[0])
    slots = np.searchsorted(obs._layout.symbols, obs.pilot_symbols)
    angles = 2 * np.pi * obs.frequencies_hz[obs.pilot_subcarriers] * combs.cell_s
    return obs.pilots[0].astype(complex), fit, slots, angles


def covariances(fit, slots, angles):
    """Of each path at the pilots, over the noise: (path, pilot, pilot)."""
    waves = np.exp(-1j * np.outer(DELAYS, angles))
    in_time = (fit.shapes @ fit.shapes.T)[slots][:, slots]
    return RATIOS[:, None, None] * in_time * waves[:, :, None] * waves[:, None].conj()


def test_evidence_and_residual_are_those_of_the_gaussian_model(problem):
    pilots, fit, slots, angles = problem
    by_path = covariances(fit, slots, angles)
    whole = np.eye(len(slots)) + by_path.sum(axis=0)
    residual = np.linalg.solve(whole, pilots.T).T
    noise = np.vdot(pilots, residual).real / pilots.size
    evidence = -pilots.size * (1 + np.log(noise)) - 2 * np.linalg.slogdet(whole)[1]

    assert fit.noise == pytest.approx(noise)
    assert fit.evidence + fit.motion.price == pytest.approx(evidence)
    np.testing.assert_allclose(
        fit.residual.swapaxes(0, 1)[:, fit.paths.subframe.combs.teeth], residual, atol=1e-8
    )
    np.testing.assert_allclose(
        fit.freedom, 2 * np.trace(np.linalg.solve(whole, by_path), axis1=1, axis2=2).real
    )


def test_the_step_in_delay_is_gauss_newton_with_the_gains_projected_out(problem):
    pilots, fit, slots, angles = problem
    inverse = np.linalg.inv(np.eye(len(slots)) + covariances(fit, slots, angles).sum(axis=0))
    jacobians = (
        fit.gains[slots].swapaxes(0, 1) * -1j * angles[:, None] * np.exp(-1j * np.outer(angles, DELAYS))
    )
    curvature = (jacobians.conj().mT @ inverse @ jacobians).sum(axis=0).real
    slope = (jacobians.conj().mT @ inverse @ pilots[..., None]).sum(axis=0).real[:, 0]
    step = np.linalg.solve(curvature + fit.noise / (2 * _REACH**2) * np.eye(3), slope)
    np.testing.assert_allclose(fit.better_delays()[0], DELAYS + step.clip(-_REACH, _REACH), atol=1e-7)


def test_delay_powers_are_correlations(problem):
    pilots, fit, slots, angles = problem
    subframe, taps = fit.paths.subframe, np.arange(-9, 40)
    sums = (fit.shapes[slots].T[:, None] * pilots) @ np.exp(1j * np.outer(angles, taps * subframe.combs.step))
    expected = np.sum(np.abs(sums) ** 2, axis=1)
    powers = subframe.combs.delay_powers(subframe.values, fit.shapes, taps)
    np.testing.assert_allclose(powers, expected, atol=1e-5 * expected.max())


def test_summit_finds_the_top_of_a_parabola():
    assert algebra.summit(*(5 - (np.arange(-1.0, 2) - 0.3) ** 2) ** 2) == pytest.approx((0.3, 25))


def test_prices_are_lower_near_other_paths_and_higher_before_them():
    window = Window(Combs.of(observe("crs", [0])[0]._layout), -50, 200)
    _, near, far, early = window.prices(np.array([0.0, 2, 40, -40]))
    assert near < far < early - 2


def test_peaks_are_the_paths_and_not_their_aliases_or_sidelobes():
    obs, grid = observe("crs", [1.234, 7.5], noise=1e-3, rows=1, seed=2)
    combs = Combs.of(obs._layout)
    window, motion = Window(combs, -9, 190), motions(obs._layout, 0.0, True)[0]
    delays, powers = proposals.peaks(window, combs.arrange(obs.pilots)[0], 1e-3, motion, np.empty(0), 0)
    np.testing.assert_allclose(np.sort(delays) * combs.cell_s, [1.234e-6, 7.5e-6], atol=5e-9)
    assert powers.sum() == pytest.approx(np.mean(np.abs(grid) ** 2), rel=0.1)


def test_dynamic_taps_recover_two_paths_of_each_symbols_own():
    generator, combs = np.random.default_rng(0), Combs.of(observe("random", [0])[0]._layout)
    delays = generator.uniform([0, 60], [50, 110], (14, 2))
    gains = np.exp(2j * np.pi * generator.random((14, 2, 2)))
    residual = gains @ np.exp(-2j * np.pi * delays[..., None] * combs.bins[0] / combs.width)
    residual += 0.01 * gaussian(generator, *residual.shape)
    taps = DynamicTaps(Window(combs, -5, 120), 2)
    taps.pursue(residual, 1e-4, proven=True)
    strongest = np.argsort(-np.abs(taps.gains[:, 0]), axis=1)[:, :2]
    np.testing.assert_allclose(np.sort(np.take_along_axis(taps.delays, strongest, 1)), delays, atol=0.01)
    assert np.mean(np.abs(residual) ** 2) == pytest.approx(1e-4, rel=0.15)
