"""`gyrobench plan`"""

import re
import socket

import pytest

from tests.support.files import by_name, write


@pytest.fixture(autouse=True)
def _no_plots(run_unit):
    """The run fixture leaves out the drawing."""


@pytest.mark.slow
def test_the_forecast_matches_a_run(cli, run_unit, tmp_path):
    # On an adaptive schedule, the noise decides how long the closing rest lasts.
    text = 'extends = "triaxial"\nschedule = "fixed"\n[tumble]\nrounds = 1'
    product = write(tmp_path, "p.toml", text)
    code, out, _ = cli("plan", str(product), "--motions")
    record = run_unit(product, seed=9)
    assert code == 0
    assert "Warning" not in out
    minutes, seconds = re.search(r"Expected table time: (\d+) min (\d+) s", out).groups()
    assert 60 * int(minutes) + int(seconds) == pytest.approx(record.table_time_s, abs=1)
    assert len(re.findall(r"^rest +1 ", out, re.M)) == 22 + 2  # the opening and closing rests
    time_remaining = float(re.search(r"accel.scale.x .*?± (\S+)", out)[1])
    assert time_remaining == pytest.approx(by_name(record)["accel.scale.x"].uncertainty, rel=0.5)


def test_a_coarse_station_is_named_and_never_contacted(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        station = f"""
            extends = "virtual"
            virtual = false
            fault_switch = false
            slots = [{{ port = "socket://127.0.0.1:{port}" }}]
            table.address = "TCPIP::127.0.0.1::{port}::SOCKET"
            tilt.address = "socket://127.0.0.1:{port}"
            site.gravity_accuracy = 0.002
        """
        code, out, _ = cli("plan", "triaxial", "--station", write(tmp_path, "s.toml", station))
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert code == 0
    assert re.search("Warning: accel.scale.x.*too coarse.* 67% .*reference size", out)
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]
