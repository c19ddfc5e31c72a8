import pytest


@pytest.mark.parametrize(
    ("command", "usage"),
    [
        ("run", "PRODUCT"),
        ("init", "[FOLDER]"),
        ("history export", "FILE"),
        ("analyze triad", "FILE"),
    ],
)
def test_flags_take_no_value_and_arguments_are_in_capitals(cli, command, usage):
    code, out, _ = cli(*command.split(), "--help")
    assert code == 0 and f"gyrobench {command} [OPTIONS] {usage}" in out
    assert "<bool>" not in out
