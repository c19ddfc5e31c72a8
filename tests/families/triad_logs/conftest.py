import json

import pytest


@pytest.fixture
def triad(cli):
    """Run `analyze triad … --json`; gives the record, with its measurements also by name."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    def run(*args, code=0):
        got, out, err = cli("analyze", "triad", *args, "--json")
        assert got == code, err or out
        record = json.loads(out, parse_constant=refuse)
        return record | {entry["name"]: entry for entry in record["measurements"]}

    return run
