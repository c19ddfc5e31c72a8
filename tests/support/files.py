"""Small products, stations and units for tests."""

QUICK = """
extends = "triaxial"
[tumble]
dwell = 0.2
rounds = 1
"""


def write(folder, name, text):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def with_plan(folder, steps, limits='"custom.a" = { within = 1 }', header=""):
    """A product whose only plan holds `steps`. It need not move the bench."""
    imports = "import pytest\nfrom bench import Estimate\nGOOD = Estimate(0.0, 0.1)\n"
    write(folder, "test_own.py", imports + steps)
    text = f'extends = "triaxial"\nplans = ["test_own.py"]\ntumble = false\n{header}\n'
    return write(folder, "own.toml", f"{text}[limits]\ninherit = false\n{limits}\n")


def by_name(record):
    return {entry.name: entry for entry in record.measurements}


def with_verdict(record, verdict):
    return {entry.name for entry in record.measurements if entry.verdict == verdict}
