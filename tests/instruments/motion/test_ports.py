import socket

import pytest

from instruments.errors import LinkError
from instruments.links import open_serial
from instruments.virtual import ports
from tests.instruments.motion.rigs import eventually, every_transport

PORTS = {"tcp": ports.TcpPort, "pty": ports.PtyPort}


def shout():
    return bytes.upper


@every_transport
def test_pushed_bytes_reach_a_client_and_only_a_client(transport):
    with PORTS[transport](shout) as port:
        assert (port.connected, port.send(b"lost")) == (False, 0)
        with open_serial(port.serial_url, 9600, 5) as client:
            assert port.send(bytes(range(256))) == 256
            eventually(lambda: client.in_waiting == 256)
            assert client.read(256) == bytes(range(256))
        eventually(lambda: not port.connected)


@every_transport
def test_a_client_that_never_reads_does_not_block_the_port(transport, monkeypatch):
    monkeypatch.setattr(ports, "_TIMEOUT", 0.05)
    with PORTS[transport](shout) as port, open_serial(port.serial_url, 9600, 5):
        assert 0 < sum(port.send(bytes(1 << 20)) for _ in range(64)) < 64 << 20


@every_transport
def test_a_delayed_reply_keeps_its_place(transport):
    with PORTS[transport](shout) as port, open_serial(port.serial_url, 9600, 5) as client:
        port.delay_next_reply(0.05)
        client.write(b"one")
        client.write(b"two")
        assert client.read(6) == b"ONETWO"
        port.garble_next_reply()
        client.write(b"a\r\n")
        assert client.read(3) == b"\xc1\r\n"


def test_each_connection_has_its_own_handler_and_no_nagle_delay():
    def counter():
        seen = bytearray()
        return lambda data: seen.extend(data) or bytes([len(seen)])

    with ports.TcpPort(counter) as port:
        first, second = (open_serial(port.serial_url, 9600, 5) for _ in range(2))
        with first, second:
            assert first._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
            for client, count in (first, 1), (first, 2), (second, 1):
                client.write(b".")
                assert client.read(1)[0] == count


def test_a_drop_hangs_up_until_it_ends():
    with ports.TcpPort(shout) as port:
        with open_serial(port.serial_url, 9600, 5) as client:
            port.drop(None)
            with pytest.raises(OSError):
                client.read(1)
        with open_serial(port.serial_url, 9600, 5) as client, pytest.raises(OSError):
            client.read(1)
        port.drop(0)
        with open_serial(port.serial_url, 9600, 5) as client:
            client.write(b"a")
            assert client.read(1) == b"A"


def test_a_port_that_cannot_be_opened_is_a_link_error(tmp_path):
    with pytest.raises(LinkError, match=r"cannot open .*absent"):
        open_serial(str(tmp_path / "absent"), 9600, 1)
