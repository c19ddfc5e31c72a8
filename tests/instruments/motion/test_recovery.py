"""Late, garbled and lost replies, and stops that must get through them."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from pytest import approx

from instruments.errors import LinkError, MotionError
from instruments.links import Link, LinkOptions, Links, Marker
from instruments.motion import open_axis
from instruments.virtual.axis import ServoSpec, VirtualAxis
from instruments.virtual.controllers import serve_axes
from tests.instruments.motion.rigs import (
    Rig,
    SteppedClock,
    eventually,
    every_driver,
    every_transport,
    needs_pty,
)

TIMEOUT = 0.25


def spinning(variant, transport="tcp", **options):
    rig = Rig(variant, transport, **options)
    rig.spin(50)
    rig.clock.sleep(1)
    rig.position()
    rig.shaft.stop_times.clear()
    rig.traffic.clear()
    return rig


@every_driver
@every_transport
def test_bad_replies_are_reported_and_never_shift_an_answer(variant, transport):
    with spinning(variant, transport, timeout=TIMEOUT) as rig:
        for spoil in (lambda: rig.port.delay_next_reply(1.4 * TIMEOUT), rig.port.garble_next_reply):
            rig.traffic.clear()
            spoil()
            for _ in range(3):
                rig.clock.sleep(0.1)
                assert rig.position() == approx(rig.shaft.position(), abs=1e-3)
            assert rig.lines("!")


@every_driver
@pytest.mark.parametrize("nth", range(4))
def test_a_move_whose_reply_is_lost_is_made_once(variant, nth):
    with Rig(variant, timeout=TIMEOUT) as rig:
        rig.traffic.clear()
        rig.move_to(10)
        spoiled = len(rig.lines(">")) - nth
        rig.wait()
        rig.traffic.clear()

        def cut(direction, text):
            if direction == ">" and len(rig.lines(">")) == max(spoiled, 1):
                rig.port.drop(0)
                rig.clock.sleep(0.3)

        rig.on_traffic = cut
        rig.move_to(100)
        rig.wait()
        assert rig.shaft.position() == approx(100, abs=1e-3)
        assert rig.lines("!")


@every_driver
def test_a_dead_link_fails_after_three_attempts_and_recovers_later(variant):
    with spinning(variant) as rig:
        rig.port.drop(None)
        for call in (rig.axis.status, rig.axis.stop):
            rig.traffic.clear()
            with pytest.raises(LinkError, match=r"127\.0\.0\.1.*3 attempts"):
                call()
            assert len(rig.lines("!")) == 3
        rig.port.drop(0)
        rig.axis.stop()
        assert rig.shaft.stop_times


@needs_pty
@every_driver
def test_a_stop_goes_out_first_on_a_link_that_answers_nothing(variant):
    with spinning(variant, "pty", timeout=TIMEOUT) as rig:
        rig.axis._link.options = LinkOptions(timeout=0.02)
        rig.port.delay_next_reply(600)
        with pytest.raises(LinkError):
            rig.position()
        rig.traffic.clear()
        with pytest.raises(LinkError):  # it cannot be confirmed
            rig.axis.stop()
        assert any(word in rig.traffic[0][1] for word in ("1ST", "stop", "Mode:Off", "STO"))
        eventually(lambda: rig.shaft.stop_times)


@every_driver
def test_a_stop_overtakes_a_query_that_another_thread_is_waiting_on(variant):
    with ThreadPoolExecutor() as pool, spinning(variant, timeout=30) as rig:
        rig.port.delay_next_reply(600)
        query = pool.submit(rig.position)
        eventually(lambda: rig.port._clients[0].replies)
        stop = pool.submit(rig.axis.stop)
        eventually(lambda: rig.shaft.stop_times)
        assert not query.done()
        rig.port.drop(0)
        stop.result()
        assert query.result() == approx(rig.shaft.position(), abs=1e-3)


@every_driver
def test_a_move_that_a_stop_overtakes_does_not_start_afterwards(variant):
    with ThreadPoolExecutor() as pool, Rig(variant) as rig:
        rig.shaft.stop_times.clear()
        stops = []

        def cut_in(direction, text):
            rig.on_traffic = lambda *_: None
            stops.append(pool.submit(rig.axis.stop))
            eventually(lambda: rig.shaft.stop_times)

        rig.on_traffic = cut_in
        with pytest.raises(MotionError, match="was stopped"):
            rig.spin(50)
        stops[0].result()
        assert not rig.shaft.is_moving()
        assert not rig.axis.status().moving


@pytest.mark.parametrize("driver", ["esp30x", "zaber", "acutrol3000"])
def test_two_axes_of_one_link_can_be_stopped_at_once_while_being_polled(driver):
    clock, trouble = SteppedClock(), []
    served = [({"axis": n, "timeout": 5}, VirtualAxis(clock, ServoSpec())) for n in (1, 2)]
    links = Links(clock, lambda _, direction, text: direction == "!" and trouble.append(text))
    with ThreadPoolExecutor() as pool, serve_axes(driver, served) as port, links:
        axes = [open_axis(driver, port.address, options, links) for options, _ in served]
        for _ in range(20):
            calls = [axes[0].status, axes[0].stop, axes[1].stop]
            for call in [pool.submit(call) for call in calls]:
                call.result()
    assert all(len(shaft.stop_times) >= 20 for _, shaft in served)
    assert trouble == []


@every_driver
@every_transport
def test_ctrl_c_between_query_and_reply_leaves_no_stale_answer(variant, transport):
    def interrupt(direction, text):
        rig.on_traffic = lambda *_: None
        raise KeyboardInterrupt

    with spinning(variant, transport) as rig:
        rig.on_traffic = interrupt
        with pytest.raises(KeyboardInterrupt):
            rig.position()
        rig.axis.stop()
        rig.clock.sleep(1)
        assert not rig.shaft.is_moving()
        assert rig.position() == approx(rig.shaft.position(), abs=1e-3)


@every_driver
def test_a_full_journal_does_not_prevent_a_stop(variant):
    def full(direction, text):
        raise OSError(28, "No space left on device")

    with spinning(variant) as rig:
        rig.on_traffic = full
        with pytest.raises(OSError, match="No space"):
            rig.position()
        rig.axis.stop()
        assert rig.shaft.stop_times


@needs_pty
def test_a_second_process_can_stop_axes_whose_ports_are_held_open():
    with spinning("esp30x", "pty") as esp, spinning("zaber", "pty") as zaber:
        script = (
            "import sys; from instruments.clock import WallClock\n"
            "from instruments.links import Links; from instruments.motion import open_axis\n"
            "for name, address in zip(['esp30x', 'zaber'], sys.argv[1:]):\n"
            "    open_axis(name, address, {}, Links(WallClock())).stop()"
        )
        command = [sys.executable, "-c", script, esp.port.address, zaber.port.address]
        subprocess.run(command, check=True, timeout=60)
        assert esp.shaft.stop_times and zaber.shaft.stop_times


def test_visa_sockets_have_no_nagle_delay():
    with Rig("esp30x") as rig:
        raw = rig.axis._link._transport._socket
        assert raw.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


class LaggingLink(Link):
    """An in-order channel on which any reply may be late, again and again, or lost."""

    markers = (Marker("version", "version"), Marker("0", r"\d+"))

    def __init__(self, seed):
        super().__init__("test", LinkOptions(), SteppedClock(), None)
        self.rng, self.queue = np.random.default_rng(seed), []

    def _write(self, text):
        if self.rng.random() > 0.05:
            self.queue.append(text)

    def receive(self, deadline):
        if not self.queue or self.rng.random() < 0.25:
            raise LinkError("no reply")
        return self.queue.pop(0)


def test_no_pattern_of_late_and_lost_replies_shifts_an_answer():
    answered = 0
    for seed in range(100):
        link = LaggingLink(seed)
        for number in range(1, 100):
            query = "version" if number % 7 == 0 else str(number)
            with suppress(LinkError):
                assert link.transact(lambda: link.ask(query)) == query  # noqa: B023
                answered += 1
    assert answered > 3000
