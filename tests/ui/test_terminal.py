import io

import pytest

from bench.storage.seal import seal
from bench.ui.terminal.progress import Progress
from bench.ui.terminal.summary import print_measurements, print_summary
from tests.reports.records import MARKUP, full_record


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def last_line(self):
        """What a terminal would show after each carriage return has been overwritten."""
        line = ""
        for part in self.getvalue().split("\n")[-1].split("\r"):
            line = part + line[len(part) :]
        return line.rstrip()


@pytest.fixture(autouse=True)
def _narrow_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.delenv("FORCE_COLOR", raising=False)


def test_the_table_cuts_off_no_digit(capsys):
    print_measurements(full_record(offset=0.2))
    words = " ".join(capsys.readouterr().out.split())
    assert "custom.offset 0.2000 ± 0.0050 deg ± 0.1 FAIL" in words
    assert "custom.ripple < 0.013 % <= 0.5 PASS" in words
    assert "bias 0.125 0 0" in words
    assert "at 4.25 s: plain or 2" in words
    assert "FAIL 5 limits: 1 failed, 4 met." in words


def test_the_summary_says_what_failed_by_how_much_and_where(capsys, tmp_path):
    (tmp_path / "certificate.html").touch()
    print_summary(full_record(offset=0.25, serial="SN7", simulated=True), tmp_path)
    out = capsys.readouterr().out
    assert "FAIL  plain SN7  SIMULATED" in out
    assert "is above its limit of 0.1 deg, by 0.15 deg" in out
    assert f"Certificate: {tmp_path / 'certificate.html'}\n" in out


def test_the_summary_gives_the_seal(capsys, tmp_path):
    (tmp_path / "certificate.html").touch()
    sealed = seal(tmp_path)
    print_summary(full_record(), tmp_path)
    assert f"Seal: {sealed}\n" in capsys.readouterr().out


def test_the_summary_promises_no_certificate_that_is_missing(capsys, tmp_path):
    print_summary(full_record(), tmp_path)
    assert "No certificate was written" in capsys.readouterr().out


def test_users_text_is_neither_markup_nor_a_control_code(capsys, tmp_path):
    print_measurements(record := full_record(MARKUP))
    print_summary(record, tmp_path)
    Progress().update(MARKUP, 1, 10)
    for text in capsys.readouterr():
        assert "<b>../1</b>" in text
        assert "[bold]" in text
        assert "\x1b" not in text


def test_a_windows_code_page_can_show_the_table():
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", errors="backslashreplace")
    print_measurements(full_record(), stream)
    stream.seek(0)
    text = stream.read()
    assert "<= 0.5" in text
    assert "\\u" not in text


def test_a_log_gets_few_lines():
    log = io.StringIO()
    progress = Progress(log, now=lambda: 0)
    for tenth in range(6000):
        progress.update("tumble", tenth / 10, 600)
    lines = log.getvalue().splitlines()
    assert len(lines) == 5
    assert lines[1] == " 20%  8 min 00 s of table time left: tumble"


def test_a_slow_run_still_logs_each_minute():
    log, seconds = io.StringIO(), iter(range(300))
    progress = Progress(log, now=lambda: next(seconds))
    for done in range(300):
        progress.update("noise", done, 40_000)
    assert log.getvalue().count("\n") == 5


def test_a_terminal_gets_one_line_that_clears_for_a_prompt_and_at_the_end():
    terminal, seconds = Terminal(), iter(range(100))
    progress = Progress(terminal, now=lambda: next(seconds))
    progress.update("a very long activity " * 9, 10, 100)
    assert len(terminal.last_line()) < 80
    progress.update("spin", 50, 100)
    assert terminal.last_line() == "[##########----------]  50%  50 s of table time left: spin"
    progress.erase()
    assert terminal.last_line() == ""
    progress.update("spin", 130, 100)
    assert "100%  0 s" in terminal.last_line()
    progress.erase()
    assert terminal.last_line() == ""
    assert "\n" not in terminal.getvalue()


def test_a_terminal_is_not_redrawn_for_every_call():
    terminal = Terminal()
    progress = Progress(terminal, now=lambda: 0)
    for done in range(100):
        progress.update("spin", done, 100)
    assert terminal.getvalue().count("\r") == 1


def test_a_lost_terminal_does_not_end_the_run():
    terminal = Terminal()
    progress = Progress(terminal)
    terminal.close()
    progress.update("spin", 1, 100)
