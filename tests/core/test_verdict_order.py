import pytest

from bench.core.record import GRAVEST_FIRST, Verdict, gravest


def test_every_verdict_has_one_rank():
    assert sorted(GRAVEST_FIRST) == sorted(Verdict)


@pytest.mark.parametrize(
    ("verdicts", "code"),
    [
        (["PASS", "PASS"], 0),
        (["PASS", "INCONCLUSIVE"], 4),
        (["INCONCLUSIVE", "FAIL", "PASS"], 1),
        (["FAIL", "ERROR"], 3),
        (["FAIL", "ABORTED"], 3),
        (["PASS", None], 3),
        ([], 3),
    ],
)
def test_the_gravest_verdict_gives_the_exit_code(verdicts, code):
    assert gravest(each and Verdict(each) for each in verdicts).exit_code == code
