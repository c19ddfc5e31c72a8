import pytest

from validation.windows import SHORT, WINDOWS_PYTHON, under_wine


@pytest.mark.wine
@pytest.mark.skipif(not WINDOWS_PYTHON.exists(), reason="there is no ../shared/windows-python")
def test_on_windows_a_run_passes_and_every_ending_stops_the_table():
    done = under_wine(["--short"])
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"{len(SHORT)} of {len(SHORT)} trials held" in done.stdout
