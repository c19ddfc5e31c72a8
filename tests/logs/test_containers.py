"""Files that a library wrote, and archives."""

import bz2
import gzip
import lzma
import sys
import zipfile
from functools import partial

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from bench.logs import read_log, sizes
from instruments.errors import InputError
from tests.logs.recordings import write_bag, write_mcap, write_tdms, write_ulog

RATES, OTHERS = np.random.default_rng(4).normal(0, 0.01, (2, 120, 3))
CSV = (
    "t,x,y,z\n" + "".join(f"{i / 100},{x},{y},{z}\n" for i, (x, y, z) in enumerate(RATES))
).encode()
ROS = [f"angular_velocity.{axis}" for axis in "xyz"]
RECORDERS = {
    "ROS 1": (partial(write_bag, kind="ros1"), ROS),
    "ROS 1 without stamps": (partial(write_bag, kind="ros1", is_stamped=False), ROS),
    "ROS 2 in SQLite": (partial(write_bag, kind="SQLITE3"), ROS),
    "ROS 2 in MCAP": (partial(write_bag, kind="MCAP"), ROS),
    "MCAP of ROS 1": (partial(write_mcap, encoding="ros1"), ROS),
    "MCAP of ROS 2": (partial(write_mcap, encoding="cdr"), ROS),
    "MCAP of JSON": (partial(write_mcap, encoding="json"), ROS),
    "TDMS": (write_tdms, list("xyz")),
}


def assert_is_the_log(log, unit="rad/s"):
    np.testing.assert_array_equal(log.values, RATES)
    assert log.rate() == pytest.approx(100, rel=1e-6)
    assert log.units == (unit,) * 3


@pytest.mark.slow
@pytest.mark.parametrize("kind", RECORDERS)
def test_a_recorders_file_is_read_back(tmp_path, kind):
    write, columns = RECORDERS[kind]
    write(one := tmp_path / "one", {"/imu": RATES})
    for path in [one, *one.glob("one*")]:
        assert_is_the_log(read_log(path, columns))
        assert_is_the_log(read_log(path, sensor="gyro"))

    write(two := tmp_path / "two", {"/left": OTHERS, "/right": RATES})
    assert_is_the_log(read_log(two, columns, topic="right"))
    with pytest.raises(InputError, match="'/left', '/right'; give --topic"):
        read_log(two, columns)
    with pytest.raises(InputError, match=r"'middle' is not one of.*'/left'"):
        read_log(two, columns, topic="middle")
    if two.is_file():
        two.write_bytes(two.read_bytes()[:40])
        with pytest.raises(InputError, match="two: "):
            read_log(two, columns)


def test_a_ulog_is_read_back(tmp_path):
    path = tmp_path / "log.ulg"
    write_ulog(path, {("sensor_accel", 0): OTHERS, ("sensor_gyro", 0): RATES})
    assert_is_the_log(read_log(path, list("xyz"), topic="sensor_gyro"))
    assert_is_the_log(read_log(path, sensor="gyro"))
    write_ulog(path, {("sensor_gyro", 0): OTHERS, ("sensor_gyro", 1): RATES})
    assert_is_the_log(read_log(path, topic="sensor_gyro_1"))
    with pytest.raises(InputError, match="'sensor_gyro_0', 'sensor_gyro_1'"):
        read_log(path, topic="sensor_gyro")


@pytest.mark.parametrize(
    ("opening", "module"),
    [
        (b"#ROSBAG V2.0\n", "rosbags.rosbag1"),
        (b"\x89MCAP0\r\n", "mcap.reader"),
        (b"ULog\x01\x12\x35", "pyulog"),
        (b"TDSm", "nptdms"),
    ],
)
def test_a_missing_library_is_named_with_its_command(tmp_path, monkeypatch, opening, module):
    monkeypatch.setitem(sys.modules, module, None)
    (path := tmp_path / "log").write_bytes(opening)
    with pytest.raises(InputError, match=r'pip install "gyrobench\[logs\]"'):
        read_log(path)


def test_structs_and_cells_of_a_matlab_workspace(tmp_path):
    path, times = tmp_path / "log.mat", np.arange(120) / 100
    savemat(path, {"run": {"imu": {"t": times, "w": RATES.T, "gain": [1, 2, 3]}, "by": "me"}})
    assert_is_the_log(read_log(path), "")
    assert_is_the_log(read_log(path, ["w.1", "imu.w.2", "run.imu.w.3"]), "")
    samples = np.array(list(zip(times, RATES, strict=True)), [("t", "O"), ("w", "O")])
    savemat(path, {"samples": samples}, do_compression=True)
    assert_is_the_log(read_log(path), "")


def test_matlab_7_3(tmp_path):
    with h5py.File(path := tmp_path / "log.mat", "w", userblock_size=512) as file:
        file["imu/w"], file["imu/t"] = RATES.T, np.arange(120)[None] / 100
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_is_the_log(read_log(path), "")


def test_an_npz_is_read_but_its_pickles_are_not(tmp_path):
    notes = np.array([{"by": "me"}])
    np.savez_compressed(path := tmp_path / "log.npz", w=RATES, t=np.arange(120) / 100, notes=notes)
    assert_is_the_log(read_log(path), "")
    np.savez(path, notes=notes)
    with pytest.raises(InputError, match="only notes"):
        read_log(path)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_log(tmp_path, packer):
    (path := tmp_path / "log").write_bytes(packer.compress(CSV))
    assert_is_the_log(read_log(path), "")
    path.write_bytes(packer.compress(CSV)[:-50])
    with pytest.raises(InputError, match="damaged or cut off"):
        read_log(path)
    path.write_bytes(packer.compress(gzip.compress(CSV)))
    with pytest.raises(InputError, match="another archive"):
        read_log(path)


def test_the_log_among_a_zips_files(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "log.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../run/Gyroscope.csv", CSV)
        archive.writestr("meta/time.csv", "event,time\nSTART,0.0\nPAUSE,1.2\n")
    assert_is_the_log(read_log(path), "")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("Accelerometer.csv", CSV.replace(b"-", b""))
    assert_is_the_log(read_log(path, topic="gyroscope"), "")
    assert_is_the_log(read_log(path, sensor="gyro"), "")
    with pytest.raises(InputError, match=r"'Accelerometer\.csv'; give --topic"):
        read_log(path)
    assert [each.name for each in tmp_path.parent.glob("run")] == []


def test_an_archive_is_refused_as_soon_as_it_passes_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "SMALL_UNPACKED_BYTES", 1 << 20)
    zeros = b"0,0,0\n" * 500_000
    # It would unpack to 3 GB, and is damaged at its end, which the reader must never reach.
    (packed := tmp_path / "log.gz").write_bytes(gzip.compress(zeros) * 1000 + b"\x1f\x8b\x08")
    with zipfile.ZipFile(zipped := tmp_path / "log.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", zeros)
    np.savez_compressed(arrays := tmp_path / "log.npz", w=np.zeros(500_000))
    for path in (packed, zipped, arrays):
        with pytest.raises(InputError, match=r"too large.*limit"):
            read_log(path)
