import os
import stat

import pytest

from bench.config.station import load_station
from bench.control.safety.station_lock import StationLock, canonical_address, request_stop
from instruments.errors import InputError


@pytest.mark.parametrize(
    "spellings",
    [
        ["ASRL3::INSTR", "COM3", "com3", r"\\.\COM3", "ASRLCOM3::INSTR"],
        ["ASRL/dev/ttyUSB0::INSTR", "/dev/ttyUSB0", "/dev/../dev/ttyUSB0"],
        ["TCPIP::127.0.0.1::5001::SOCKET", "tcpip0::LOCALHOST::5001::socket"],
        ["socket://127.0.0.1:5001", "TCPIP0::127.0.0.1::5001::SOCKET"],
        ["GPIB0::1::INSTR", "gpib::1"],
    ],
)
def test_every_spelling_of_a_port_is_the_same_port(spellings):
    (name,) = set(map(canonical_address, spellings))
    others = ["COM4", "/dev/ttyUSB1", "socket://127.0.0.1:5002", "GPIB0::2::INSTR", "GPIB1::1"]
    assert name not in map(canonical_address, others)


def test_a_second_run_is_refused_by_address_and_told_who_holds_it(served, cli, tmp_path):
    copy = tmp_path / "copy.toml"
    copy.write_text(served.station_file.read_text().replace("Virtual bench", "Another name"))
    with StationLock(load_station(served.station_file), "a run on \x1b[2JSN7"):
        arguments = ["--serial", "B", "--station", copy, "--out", tmp_path / "out"]
        code, _, error = cli("run", tmp_path / "short.toml", *arguments)
    assert code == 2 and "SN7" in error and f"process {os.getpid()}" in error
    assert "\x1b" not in error and not (tmp_path / "out").exists()
    assert not any(axis.stop_times for axis in served.bench.axes.values())
    with StationLock(load_station(copy), "the next"):
        pass


def test_a_request_to_stop_reaches_only_the_present_holder(served):
    station = load_station(served.station_file)
    for _ in range(2):
        with StationLock(station, "a run") as lock:
            assert lock.stop_request() == ""
            assert request_stop(station) == []
            assert "gyrobench stop" in lock.stop_request()


@pytest.mark.parametrize("unattended", [True, False])
def test_a_stop_between_two_runs_ends_only_an_unattended_series(served, unattended):
    station, heard = load_station(served.station_file), []
    for stop_afterwards in (False, True, False, False):
        with StationLock(station, "a run", unattended) as lock:
            heard.append(bool(lock.stop_request()))
        if stop_afterwards:
            request_stop(station)
    assert heard == [False, False, unattended, False]


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions")
def test_other_users_can_take_the_same_locks(served, tmp_path):
    before = os.umask(0o077)
    try:
        with StationLock(load_station(served.station_file), "a run"):
            modes = {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "locks").iterdir()}
    finally:
        os.umask(before)
    assert modes == {0o666} and stat.S_IMODE((tmp_path / "locks").stat().st_mode) == 0o1777


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions")
def test_lock_files_that_another_account_left_shut_nobody_out(served, tmp_path, monkeypatch):
    station = load_station(served.station_file)
    with StationLock(station, "the first account's run"):
        files = list((tmp_path / "locks").iterdir())
    try:
        for path in files:
            os.chown(path, os.getuid() + 1234, -1)
    except PermissionError:  # only root can give files away, so pretend to be another
        other = os.getuid() + 1234
        monkeypatch.setattr(os, "geteuid", lambda: other)
    with StationLock(station, "the second account's run") as lock:
        with pytest.raises(InputError, match="held by the second account's run"):
            StationLock(station, "a third").__enter__()
        assert request_stop(station) == [] and lock.stop_request()


def test_a_station_that_cannot_be_locked_is_refused(served, monkeypatch):
    monkeypatch.setenv("GYROBENCH_LOCKS", str(served.station_file / "locks"))
    refusal = pytest.raises(InputError, match="GYROBENCH_LOCKS")
    with refusal, StationLock(load_station(served.station_file), "a run"):
        pass


def test_virtual_benches_need_no_lock(tmp_path):
    with StationLock(load_station(), "one"), StationLock(load_station(), "two"):
        assert not (tmp_path / "locks").exists()
