import io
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
    with output.background_output():
        kept = sys.stdout
        for number in range(2000):
            print(number, flush=True)
        print("alarm", file=sys.stderr)
    assert sys.stdout is out and (out.getvalue(), error.getvalue()) == ("", "alarm\n")
    out.free.set()
    kept.write("last")
    assert out.getvalue().split() == [*map(str, range(2000)), "last"]
