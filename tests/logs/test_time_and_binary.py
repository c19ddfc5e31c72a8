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
    assert "gives 100 Hz" in stamped(NUMBERS / 100, "t", sample_rate=50).clock_guesses[0]
    with pytest.raises(InputError, match="gives 100 Hz"):
        stamped(NUMBERS / 100, time="stamp", sample_rate=50)


def test_time_that_runs_backwards(stamped):
    with pytest.raises(InputError, match="backwards at line 102"):
        stamped(NUMBERS % 100 / 100, time="stamp")


@pytest.mark.parametrize(
    ("unit", "per_second"), [("s", 1), ("ms", 10**3), ("us", 10**6), ("ns", 10**9)]
)
def test_a_date_as_a_number_shows_its_unit(stamped, unit, per_second):
    log = stamped([1_700_000_000 * per_second + i * per_second / 100 for i in range(200)], "time")
    assert log.rate() == pytest.approx(100, rel=1e-6)
    assert log.clock.endswith(f"in {unit}") and not log.clock_guesses


@pytest.mark.parametrize(
    ("stamps", "name"),
    [
        (NUMBERS * 10, "time"),
        (NUMBERS * 10.003, "time"),
        (NUMBERS * 10**7 + 1_700_000_000_000, "time"),  # a phone's uptime, as large as a date in ms
        (NUMBERS * 10**7, "time (s)"),
        (NUMBERS * 0.01, "time (ticks)"),
        (45000 + NUMBERS / 100 / 86400, "time"),
    ],
)
def test_stamps_of_unknown_unit_give_no_rate(stamped, stamps, name):
    with pytest.raises(InputError, match="--time-unit"):
        stamped(stamps, name, time="1").rate()


def test_a_unit_of_time_is_checked_against_the_header_and_the_rate(stamped):
    assert stamped(NUMBERS / 6000, "Time (min)").rate() == pytest.approx(100)
    assert "in ms" in stamped(NUMBERS * 10, time="stamp", sample_rate=100).clock
    assert "--time-unit" in stamped(NUMBERS, time="stamp").clock_guesses[0]
    with pytest.raises(InputError, match="is in ms, but --time-unit says us"):
        stamped(NUMBERS * 10, "time_ms", time_unit="us")
    overridden = stamped(NUMBERS * 1000, "time_ms", time_unit="us", override_unit=True)
    assert overridden.rate() == pytest.approx(1000)
    with pytest.raises(InputError, match=r"gives 100 Hz.*--time none"):
        stamped(NUMBERS * 10, "time_ms", sample_rate=50).rate()
    assert stamped(NUMBERS * 10, "time_ms", sample_rate=50, time="none").rate() == 50


@pytest.mark.parametrize(
    ("stamps", "name"),
    [
        ((NUMBERS * 10**4 - 10**6) % 2**32, "micros"),
        ((NUMBERS * 10**4 - 10**6 + 2**32) % 2**32 / 1e6, "t"),
        ((NUMBERS * 10**4 - 10**6) % 2**32 - 2**31, "time_us"),
        ((NUMBERS * 10**4) % 2**16, "time_us"),
        ((NUMBERS * 10 - 1000) % 2**16, "millis"),
        ((NUMBERS / 100 - 1) % 86400, "t"),
    ],
)
def test_a_clock_that_wraps(stamped, stamps, name):
    log = stamped(stamps, name)
    assert log.rate() == pytest.approx(100)
    assert not log.warnings


@pytest.mark.parametrize("spacing", [0, 1e-5, 1e-3, 3e-3])
@pytest.mark.parametrize("size", [2, 6, 25, 64])
def test_bursts_give_the_mean_rate_and_show_a_true_gap(stamped, size, spacing):
    numbers = np.arange(3, 40 * size - 1)
    for kept in (numbers, numbers[(numbers < 20 * size) | (numbers >= 24 * size)]):
        log = stamped(kept // size * size / 100 + kept % size * spacing, "t")
        assert log.rate() == pytest.approx(100)
        assert log.missing == len(numbers) - len(kept)


def test_bursts_of_any_size_at_any_time(stamped):
    random = np.random.default_rng(0)
    polls = np.cumsum(random.uniform(0.02, 0.12, 900))
    stamps = polls[np.searchsorted(polls, np.arange(5000) / 100)] + np.arange(5000) * 1e-7
    log = stamped(stamps, "t")
    assert log.rate() == pytest.approx(100, rel=1e-3)
    assert log.missing == 0


def test_a_stall_that_is_caught_up_loses_nothing(stamped):
    stamps = np.where((NUMBERS > 50) & (NUMBERS < 70), 0.69 + NUMBERS * 1e-6, NUMBERS / 100)
    assert stamped(stamps, "t").missing == 0


def test_regular_pauses_may_be_bursts_or_losses(stamped):
    stamps = NUMBERS // 10 * 0.1 + NUMBERS % 10 * 0.0073
    with pytest.raises(InputError, match=r"100 Hz if they arrive in bursts.*--sample-rate"):
        stamped(stamps, "t").rate()
    assert stamped(stamps, "t", sample_rate=100).missing == 0
    rounded = stamped(np.arange(2000) * 1000 // 900, "millis")
    assert rounded.rate() == pytest.approx(900, rel=1e-3) and rounded.clock_guesses


@pytest.mark.parametrize("bits", [16, 24, 32])
def test_signed_counts_that_were_logged_as_unsigned(tmp_path, bits):
    counts = np.rint(VALUES * [900, 900, 5] - [0, 0, 2000])
    np.save(path := tmp_path / "log.npy", counts % 2**bits)
    np.testing.assert_array_equal(read_log(path).values, counts)
    np.testing.assert_array_equal(read_log(path, signed=0).values, counts % 2**bits)
    np.save(path, offset := counts + 2 ** (bits - 1))
    np.testing.assert_array_equal(read_log(path).values, offset)


def test_counts_that_may_or_may_not_wrap(tmp_path):
    counts = np.rint(VALUES * 5 + np.where(NUMBERS < 100, 9000, -9000)[:, None])
    np.save(path := tmp_path / "log.npy", counts % 65536)
    with pytest.raises(InputError, match="65,536; give --signed 16"):
        read_log(path)
    np.testing.assert_array_equal(read_log(path, signed=16).values, counts)
    np.save(path, np.rint(VALUES * 30) % 65536 / 131)
    assert "scaled as unsigned" in read_log(path).guesses[0]


@pytest.mark.parametrize("every", [1, 7])
def test_other_packets_between_the_frames_are_no_lost_samples(tmp_path, every):
    (product := tmp_path / "unit.toml").write_text(
        '[wire]\nformat = "binary"\nsample_rate = 100\nsync = "55 52"\nchecksum = "sum8"\n'
        'fields = [{ name = "gyro.{x,y,z}", type = "int16" }]\n'
    )
    counts, stream = np.rint(VALUES * 100), b""
    for i, row in enumerate(counts):
        frame = b"\x55\x52" + row.astype("<i2").tobytes()
        stream += frame + bytes([(sum(frame) + (i == 70)) % 256])
        stream += b"\x55\x51 another packet" * (i % every == 0)
    (path := tmp_path / "capture.bin").write_bytes(stream)
    log = read_log(path, format=str(product))
    assert log.rows.tolist() == np.delete(NUMBERS, 70).tolist()
    np.testing.assert_array_equal(log.values, counts[log.rows])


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
