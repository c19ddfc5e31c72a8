from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.io import savemat

from bench.logs import read_log
from instruments.errors import InputError

VALUES = np.random.default_rng(2).standard_normal((200, 3))
NUMBERS = np.arange(200)


@pytest.fixture
def stamped(tmp_path):
    def read(stamps, name="stamp", **options):
        path = tmp_path / "log.csv"
        path.write_text(f"{name},x\n" + "".join(f"{stamp},1.5\n" for stamp in stamps))
        return read_log(path, ["x"], **options)

    return read


def test_samples_that_were_never_logged_leave_a_gap(stamped):
    kept = np.delete(NUMBERS, [50, 120, 121, 122])
    log = stamped(kept / 100 + 7, time="stamp")
    assert log.rows.tolist() == kept.tolist()
    assert log.rate() == pytest.approx(100)
    assert "4 samples are missing" in log.warnings[0]


def test_a_late_stamp_is_no_gap(stamped):
    log = stamped((NUMBERS + 0.8 * (NUMBERS == 50)) / 100, time="stamp")
    assert len(log.runs()) == 1


def test_stamps_of_arrival_give_only_the_rate(stamped):
    log = stamped(np.arange(4000) // 16 * 0.016, time="stamp")
    np.testing.assert_allclose(np.diff(log.times()), 1e-3, rtol=0.005)
    assert "uneven" in log.warnings[0]


def test_dates_and_times_of_day(stamped):
    moments = [datetime(2026, 1, 5, 9, 59, 59) + timedelta(seconds=i / 50) for i in range(200)]
    assert stamped(moments, time="stamp").rate() == pytest.approx(50)
    assert stamped([moment.time() for moment in moments], time="1").rate() == pytest.approx(50)


def test_a_plain_time_column_is_found_but_its_unit_is_never_guessed(stamped):
    assert stamped(NUMBERS * 10, "Time (ms)").rate() == pytest.approx(100)
    assert stamped(["nan", *(NUMBERS[1:] / 100)], "t").rate() == pytest.approx(100)
    with pytest.raises(InputError, match="--sample-rate"):
        stamped(NUMBERS * 10, "time").rate()
    assert stamped(NUMBERS * 10, "time", time="time", time_unit="ms").rate() == pytest.approx(100)


def test_a_rate_that_contradicts_the_stamps(stamped):
    assert "gives 100 Hz" in stamped(NUMBERS / 100, "t", sample_rate=50).warnings[0]
    with pytest.raises(InputError, match="gives 100 Hz"):
        stamped(NUMBERS / 100, time="stamp", sample_rate=50)


def test_time_that_runs_backwards(stamped):
    with pytest.raises(InputError, match="backwards at line 102"):
        stamped(NUMBERS % 100 / 100, time="stamp")


def test_fixed_records(tmp_path):
    path = tmp_path / "log.bin"
    path.write_bytes(VALUES.astype(">f8").tobytes() + b"cut")
    log = read_log(path, format="3xfloat64be")
    np.testing.assert_array_equal(log.values, VALUES)
    assert "last 3 bytes" in log.warnings[0]
    with pytest.raises(InputError, match="byte order"):
        read_log(path, format="3xfloat64")


def test_matlab_and_numpy_files(tmp_path):
    savemat(path := tmp_path / "log.mat", {"acc": VALUES, "rate": VALUES[:, 0], "few": [1.0, 2.0]})
    np.testing.assert_array_equal(read_log(path, ["acc.3", "rate"]).values, VALUES[:, [2, 0]])
    with pytest.raises(InputError, match="differ in length"):
        read_log(path, ["rate", "few"])
    np.save(path := tmp_path / "log.npy", VALUES)
    np.testing.assert_array_equal(read_log(path).values, VALUES)


def test_a_products_frames_keep_their_place_when_one_is_corrupt(tmp_path):
    from bench.config.product import load_wire

    wire = load_wire("triaxial")
    frames = wire.encode({"accel.x": VALUES[:, 0] / 4}, 0)
    frames[70] = frames[70][:-3]
    (path := tmp_path / "capture.bin").write_bytes(b"".join(frames))
    log = read_log(path, ["accel.x"], format="triaxial")
    kept = np.delete(NUMBERS, 70)
    assert log.rows.tolist() == kept.tolist()
    np.testing.assert_allclose(log.values[:, 0], VALUES[kept, 0] / 4, atol=1e-3)
    assert log.rate() == wire.sample_rate
    assert "1 frames were lost" in log.warnings[0]
