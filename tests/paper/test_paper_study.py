"""The paper's trials, the verdicts on its claims, and the command."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from simulate import assert_mean

from ofdmsim.cli import main
from ofdmsim.paper.bound import check_bound, isometry_constant, least_isometry_constant
from ofdmsim.paper.claims import CLAIMS, judge
from ofdmsim.paper.plan import SNRS_DB, Setup
from ofdmsim.paper.trials import ESTIMATORS, Trials
from ofdmsim.scenarios import paper
from ofdmsim.study.measure import measure


def test_trials_have_the_papers_structure_and_snr():
    trials = [Trials(1, 10, (0, 5, 10), (5.0,), ()).draw(index) for index in range(60)]
    for trial in trials:
        present = trial.taps[:, 0] != 0
        assert np.all(present.sum(axis=1) == 10)
        assert present.all(axis=2).sum(axis=1).tolist() == [0, 5, 10]
    signal = np.array([trial.phi @ trial.taps[1] for trial in trials])
    noise = np.array([trial.measurements[1] for trial in trials]) - signal
    assert_mean(np.mean(signal**2, axis=(1, 2, 3)), 10 / 100)
    assert_mean(np.mean(noise**2, axis=(1, 2, 3)), 10 / 100 / 10**0.5)


def test_oracle_ls_meets_its_closed_form():
    """The mean of an inverse Wishart matrix gives E||error||^2 = sigma^2 K M / (M - K - 1) in each slot."""
    trials = Trials(1, 10, (5,), (5.0,), ("oracle-ls",), drops_per_batch=100)
    errors = trials.simulate(0, np.ones((1, 1), bool)).error_energy.ravel() / 10
    assert_mean(errors, 0.1 / 10**0.5 * 10 * 100 / 89)


def test_linear_is_regularised_least_squares():
    trial = Trials(1, 10, (5,), (0.0, 20.0), ()).draw(0)
    for y, variance, estimate in zip(
        trial.measurements[0], trial.noise_variances, ESTIMATORS["linear"](trial)[0], strict=True
    ):
        normal_matrix = trial.phi.T @ trial.phi + variance / (10 / 200) * np.eye(200)
        np.testing.assert_allclose(normal_matrix @ estimate, trial.phi.T @ y, atol=1e-9)


def curves_as_described(width):
    """A table in which every claim is true: each estimator is oracle-ls shifted by some dB."""
    rows = []
    for common, snr_db in {(5, snr_db) for snr_db in SNRS_DB} | {(common, 5.0) for common in range(11)}:
        losses_db = {"linear": 8.2, "omp": 6.2, "sp": 6, "a-somp": 4, "smp": 2, "oracle-ls": 0}
        losses_db |= {"a-somp": 0.2, "smp": 0.1} if common == 10 else {}
        for name, loss_db in losses_db.items():
            mse = 10 ** ((loss_db - snr_db) / 20)
            rows.append([name, 10, common, snr_db, mse, mse / width, mse * width])
    return pd.DataFrame(
        rows, columns=["estimator", "sparsity", "common_taps", "snr_db", "mse", "mse_low", "mse_high"]
    )


def test_curves_as_the_paper_describes_them_pass_every_claim():
    verdicts = judge(curves_as_described(width=1.001), 10)
    assert [(verdict.holds, verdict.is_close) for verdict in verdicts] == [(True, False)] * len(CLAIMS)
    assert {verdict.measured for verdict in verdicts[:3]} == {"at 0 dB, +2.0 dB; at 5 dB, +2.0 dB"}
    assert all(verdict.is_close for verdict in judge(curves_as_described(width=1.3), 10))


@pytest.mark.parametrize(
    ("name", "factor", "failing"),
    [("linear", 0.75, {0, 4}), ("omp", 0.95, {3}), ("smp", 1.2, {2, 5, 6, 8}), ("a-somp", 1.2, {1, 5, 7})],
)
def test_each_claim_can_fail(name, factor, failing):
    table = curves_as_described(width=1)
    table.loc[table["estimator"] == name, ["mse", "mse_low", "mse_high"]] *= factor
    assert {index for index, verdict in enumerate(judge(table, 10)) if not verdict.holds} == failing


def test_smp_as_printed_misses_the_papers_claims_for_it():
    setup = Setup(trials=60)
    table = measure(setup.parts(), setup.description, workers=1, quiet=True)
    own = [verdict for verdict in judge(table, 10) if verdict.claim.startswith("SMP")]
    assert [(verdict.holds, verdict.is_close) for verdict in own] == [(False, False)] * 3


def test_isometry_constant_of_a_simplex():
    """Any k of n unit vectors at equal angles in n - 1 dimensions have delta = (k - 1) / (n - 1)."""
    phi = np.fft.fft(np.eye(9))[1:] / np.sqrt(8)
    assert isometry_constant(phi, np.array(list(itertools.combinations(range(9), 4)))) == pytest.approx(3 / 8)


def test_distortion_bound_holds_where_it_applies():
    check = check_bound(seed=1)
    assert check.isometry_constant < 0.5
    assert 0.5 < check.worst < check.factor
    assert least_isometry_constant(1, sparsity=10) > 1


@pytest.mark.parametrize(("trials", "sparsity"), [(3, 10), (1, 1)])
def test_command(tmp_path, capsys, monkeypatch, trials, sparsity):
    monkeypatch.setattr(paper, "setup", replace(paper.setup, other_sparsities=(6,)))
    with pytest.raises(SystemExit) as stop:
        main(["paper", f"--trials={trials}", f"--sparsity={sparsity}", f"--out={tmp_path}", "--workers=1"])
    assert stop.value.code == 0
    printed = capsys.readouterr().out
    assert f"Section V at K = {sparsity}" in printed and "the bound holds" in " ".join(printed.split())
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "taps.png",
        "mse_snr.png",
        "mse_common_taps.png",
    }

    table = pd.read_csv(tmp_path / "results.csv")
    assert not table.duplicated(["estimator", "sparsity", "common_taps", "snr_db"]).any()
    assert set(table["drops"]) == {trials} and set(table["sparsity"]) == {sparsity, 6}
    assert ((table["mse_low"] < table["mse"]) & (table["mse"] < table["mse_high"])).all()
    assert len(pd.read_csv(tmp_path / "claims.csv")) == 2 * len(CLAIMS)


@pytest.mark.parametrize(
    ("option", "message"),
    [("--trials=0", "trials to be a whole number from 1"), ("--sparsity=101", "1 to 50, got 101")],
)
def test_command_refuses_bad_numbers(tmp_path, capsys, option, message):
    with pytest.raises(SystemExit) as stop:
        main(["paper", option, f"--out={tmp_path / 'out'}"])
    assert stop.value.code == 2 and message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
