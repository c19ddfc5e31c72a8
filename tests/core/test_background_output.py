import io
import logging
import sys
import threading

from bench.core import background_output as output


class Blocked(io.StringIO):
    def __init__(self):
        super().__init__()
        self.free = threading.Event()

    def write(self, text):
        assert self.free.wait(60)
        return super().write(text)


def test_a_blocked_stream_holds_up_no_writer_and_no_other_stream_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stdout", out := Blocked())
    monkeypatch.setattr(sys, "stderr", error := io.StringIO())
    handler = logging.StreamHandler(out)
    monkeypatch.setattr(logging.getLogger("a driver"), "handlers", [handler])
    with output.background_output():
        logging.getLogger("a driver").error("first")
        kept = sys.stdout
        for number in range(2000):
            print(number, flush=True)
        print("alarm", file=sys.stderr)
    assert sys.stdout is handler.stream is out
    assert (out.getvalue(), error.getvalue()) == ("", "alarm\n")
    out.free.set()
    kept.write("last")
    assert out.getvalue().split() == ["first", *map(str, range(2000)), "last"]
