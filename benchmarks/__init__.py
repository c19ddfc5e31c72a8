"""Speed and memory, each as a ratio within one run."""

from importlib import import_module


def import_and_measure(name: str, quick: bool) -> list[tuple[str, str, float, str]]:
    """The rows of one benchmark, for a process of its own to call."""
    return list(import_module(f"benchmarks.{name}").measure(quick))
