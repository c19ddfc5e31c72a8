"""Eight real accelerometer triads on one board, as one redundant set of 24 sensors."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from bench.config.product import load_wire
from bench.families.redundancy.maths.fault_search import find_faults
from bench.families.redundancy.maths.parity import ParityTest
from bench.families.triad_logs.maths.free_fit import fit_free
from bench.families.triad_logs.maths.still_periods import find_still_periods, still_means

NAMES = [f"imu{imu}.accel.{axis}" for imu in range(1, 9) for axis in "xyz"]


@pytest.fixture(scope="module")
def array(shared_data):
    """The recording, decoded and calibrated with nothing taken from its references."""
    folder = shared_data / "recordings" / "mimu4444_array"
    decoder = load_wire(Path(__file__).with_name("mimu4444.toml")).decoder()
    parts = [decoder.feed((folder / "data.bin").read_bytes()), decoder.finish()]
    raw = np.vstack([np.column_stack([part.columns[name] for name in NAMES]) for part in parts])
    periods = find_still_periods(raw)
    means = np.hsplit(still_means(raw, periods), 8)
    triads = [fit_free(points).solution for points in means]
    scale = np.concatenate([np.linalg.norm(triad.matrix, axis=1) for triad in triads])
    bias = np.concatenate([triad.bias for triad in triads])
    gravity = triads[0].correct(means[0])
    axes = np.linalg.lstsq(gravity, (np.hstack(means) - bias) / scale)[0].T
    still = (np.vstack([raw[period] for period in periods]) - bias) / scale
    test = ParityTest.unaided(axes)
    return SimpleNamespace(
        expected=json.loads((folder / "expected.json").read_text()),
        raw=raw,
        periods=periods,
        triads=triads,
        axes=axes,
        still=still,
        test=test,
        sigma=np.sqrt(test.statistic(still).mean() / test.dof),
    )


def test_every_packet_is_decoded(array):
    assert len(array.raw) == array.expected["packets"]
    assert (
        array.raw[0].tolist()
        == np.ravel(np.array(array.expected["first_packet_counts"])[:, :3]).tolist()
    )
    assert len(array.periods) == len(array.expected["static_packets"])


@pytest.mark.parametrize("imu", range(8))
def test_each_triad_matches_its_reference_within_the_standard_error(array, imu):
    triad, expected = array.triads[imu], array.expected["accelerometers"][f"imu{imu + 1}"]
    found = {
        "sensitivity": [scale.value for scale in triad.scale()],
        "bias": triad.bias,
        "nonorthogonality_deg": np.degrees([angle.value for angle in triad.nonorthogonality()]),
    }
    expected = {**expected, "nonorthogonality_deg": [*expected["nonorthogonality_deg"].values()]}
    for name, values in found.items():
        assert np.all(
            np.abs(np.subtract(values, expected[name])) < expected["standard_error"][name]
        )


def test_the_24_axes_match_their_reference(array):
    reference = np.array(array.expected["accelerometer_axes_in_imu1_frame"])
    turn = np.linalg.svd(array.axes.T @ reference)
    aligned = array.axes @ turn.U @ turn.Vh
    assert np.degrees(np.linalg.norm(np.cross(aligned, reference), axis=1)).max() < 0.01


def test_the_still_periods_raise_no_alarm_once_calibrated(array, cli, tmp_path):
    np.savetxt(
        tmp_path / "still.csv", array.still, "%.5f", ",", header=",".join(NAMES), comments=""
    )
    np.savetxt(tmp_path / "axes.csv", array.axes, delimiter=",")
    code, out, _ = cli(
        *("analyze", "redundancy", tmp_path / "still.csv", "--axes", tmp_path / "axes.csv"),
        *("--sigma", array.sigma, "--sample-rate", 62.5, "--json"),
    )
    assert (code, json.loads(out)["faults"]) == (0, [])


def test_uncalibrated_they_do(array):
    nominal = array.raw[array.periods[0]] / 2048
    assert find_faults(nominal / array.sigma, array.test, 16, 1e-8)


@pytest.mark.parametrize("channel", range(24))
def test_a_step_on_any_channel_is_isolated(array, channel):
    readings = array.still[1000 * channel :][:3000] / array.sigma
    readings[1000:, channel] += 6 * (-1) ** channel
    (fault,) = find_faults(readings, array.test, 16, 1e-4 / len(array.still))
    assert fault.candidates == [channel]
    assert 1000 <= fault.detected < 1020
