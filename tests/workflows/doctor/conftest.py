import socket

import pytest


@pytest.fixture(autouse=True)
def _nothing_leaves_this_computer(monkeypatch, tmp_path):
    """Locks are kept apart from real ones, and no datagram socket can be made to broadcast by."""
    monkeypatch.setenv("GYROBENCH_LOCKS", str(tmp_path / "locks"))
    make, datagrams = socket.socket.__init__, []

    def streams_only(self, family=-1, type=-1, *args, **keywords):
        if type == socket.SOCK_DGRAM:
            datagrams.append(family)
            raise OSError("no datagrams in tests")
        make(self, family, type, *args, **keywords)

    monkeypatch.setattr(socket.socket, "__init__", streams_only)
    yield
    assert not datagrams


@pytest.fixture
def doctor(cli):
    """Gives the exit code, and the output in one line with the fixes that it suggests."""
    from tests.workflows.doctor.advice import Advice

    def run(*args):
        code, out, err = cli("doctor", *args)
        assert "Traceback" not in err, err
        return Advice(code, out, err)

    return run
