"""Formats, sizes, and files that hold no cell."""

import json
import tracemalloc

import numpy as np
import pytest
from recordings import RATE_HZ, cells_in, noise, waveform

from ofdmsim import Scenario, UserError
from ofdmsim.capture import export, find_cells


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return waveform(tmp_path_factory.mktemp("cell"), {"cell_id": 123})


def stored(samples, datatype):
    parts = samples.astype(np.complex64).view(np.float32)
    return {
        "cf32": parts,
        "ci16": np.rint(300 * parts).astype("<i2"),
        "ci16_be": np.rint(300 * parts).astype(">i2"),
        "ci8": np.rint(20 * parts).astype("i1"),
        "cu8": np.rint(20 * parts + 127.5).astype("u1"),
    }[datatype]


@pytest.mark.parametrize("actual", ["cf32", "ci16", "ci8", "cu8"])
def test_each_raw_format_is_read_and_named_when_another_is_given(tmp_path, samples, actual):
    stored(samples, actual).tofile(path := tmp_path / "raw.bin")
    assert find_cells(path, format=actual, sample_rate_hz=RATE_HZ)[0].cell_id == 123
    for given in {"cf32", "ci16", "ci8", "cu8"} - {actual}:
        with pytest.raises(UserError, match=f"its bytes look like {actual}$"):
            find_cells(path, format=given, sample_rate_hz=RATE_HZ)


def test_sigmf_from_another_recorder_by_any_of_its_names(tmp_path, samples):
    stored(samples, "ci16_be").tofile(tmp_path / "a.b.sigmf-data")
    fields = {"core:datatype": "ci16_be", "core:sample_rate": 1920000, "core:version": "1.0.0", "x:gain": 3}
    (tmp_path / "a.b.sigmf-meta").write_text(json.dumps({"global": fields}))
    for name in ("a.b", "a.b.sigmf-meta", "a.b.sigmf-data"):
        assert find_cells(tmp_path / name)[0].cell_id == 123
    with pytest.raises(UserError, match="give a sample rate of 1920000, not 2000000"):
        find_cells(tmp_path / "a.b", sample_rate_hz=2e6)
    (tmp_path / "a.b.sigmf-data").unlink()
    with pytest.raises(UserError, match="should hold the samples"):
        find_cells(tmp_path / "a.b")


def test_a_sigmf_archive_with_two_antennas(tmp_path):
    scenario = Scenario(
        link={"bandwidth_mhz": 1.4, "rx_antennas": 2, "cell_id": 6}, channel={"profile": "epa"}
    )
    (cell,) = find_cells(export(scenario, tmp_path / "two.sigmf", frames=1))
    assert (cell.cell_id, cell.frame_start_sample) == (6, 0)


def test_gigabytes_need_no_more_memory_than_a_small_file(tmp_path):
    def peak_bytes():
        tracemalloc.start()
        find_cells(path, format="cf32", sample_rate_hz=RATE_HZ)[0].observations()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    waveform(tmp_path, frames=8).tofile(path := tmp_path / "long.bin")
    small = peak_bytes()
    with path.open("r+b") as file:
        file.truncate(4 << 30)
    assert peak_bytes() < 1.2 * small
    path.unlink()


@pytest.mark.parametrize("seed", range(20))
def test_noise_is_never_a_cell(tmp_path, seed):
    """White, bursty, coloured, with a tone, and repeating with the frame, which adds up as a cell would."""
    white = noise(38_400, seed)
    kinds = [
        white,
        white * np.repeat(np.exp(2 * white.real[:300]), 128),
        np.convolve(white, np.ones(3)),
        white + 3 * np.exp(0.3j * np.arange(len(white))),
        np.tile(white[:19_200], 3),
    ]
    with pytest.raises(UserError, match="looks like noise" if seed % 5 == 0 else "no LTE cell"):
        cells_in(tmp_path, kinds[seed % 5])


def test_sync_signals_and_crs_without_a_mib_are_not_a_cell(tmp_path, samples):
    frames = samples.reshape(2, -1).copy()
    frames[:, 960:1510] = noise(1100).reshape(2, -1)
    with pytest.raises(UserError, match="no LTE cell"):
        cells_in(tmp_path, frames.ravel())


@pytest.mark.parametrize(
    ("spoil", "rate_hz", "cause"),
    [
        (lambda x: x[:0], RATE_HZ, "is empty"),
        (lambda x: x[:100], RATE_HZ, "too short"),
        (lambda x: x[3000:9000], RATE_HZ, "too short"),
        (lambda x: 0 * x, RATE_HZ, "recorded nothing"),
        (lambda x: np.r_[x, np.nan], RATE_HZ, "not finite"),
        (np.conj, RATE_HZ, "I and Q are swapped"),
        (lambda x: x * 1j ** np.arange(len(x)), RATE_HZ, "100 kHz off centre"),
        (np.copy, 2.4e6, "at about 1.92e6"),
        (np.copy, 19.2e6, "at about 1.92e6"),
        (np.copy, 1.92, "write 1.92e6"),
        (np.copy, None, "needs --sample-rate"),
    ],
)
def test_a_bad_file_gets_its_likely_cause(tmp_path, samples, spoil, rate_hz, cause):
    with pytest.raises(UserError, match=cause):
        cells_in(tmp_path, spoil(samples), rate_hz)
