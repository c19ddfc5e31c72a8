"""`gyrobench --help` against `pytest --version`: the best of ten, taking turns."""

from benchmarks.commands import seconds


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    pairs = [(seconds("gyrobench", "--help"), seconds("pytest", "--version")) for _ in range(10)]
    ours, theirs = map(min, zip(*pairs, strict=True))
    print(f"{ours:.3f} s against {theirs:.3f} s")
    return [("`gyrobench --help`, time", "`pytest --version`", ours / theirs, "at most 1.5x")]
