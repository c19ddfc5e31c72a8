"""Says, before anything moves, which of a product's limits a station cannot observe."""

from collections.abc import Mapping

from bench.config.product import Product
from bench.config.station import Station
from bench.control.dry_run import DryRun

_MOST_NAMED = 6


def unobservable_limits(
    product: Product, station: Station, dry_runs: Mapping[str, DryRun]
) -> list[str]:
    """One sentence for each cause, with its cure. With any of them, no run can PASS."""
    names_by_cure: dict[str, list[str]] = {}
    for section in product.sections.values():
        for name, cure in section.unobservable(product, station, dry_runs).items():
            if name in product.limits and not product.limits[name].if_testable:
                names_by_cure.setdefault(cure, []).append(name)
    return [f"{_some(names)} cannot be observed: {cure}" for cure, names in names_by_cure.items()]


def _some(names: list[str]) -> str:
    """Names that differ only in their last part are given as in a product file."""
    ends: dict[str, list[str]] = {}
    for name in names:
        head, _, end = name.rpartition(".")
        ends.setdefault(head, []).append(end)
    short = [f"{h}.{e[0]}" if len(e) == 1 else f"{h}.{{{','.join(e)}}}" for h, e in ends.items()]
    left_out = sum(map(len, list(ends.values())[_MOST_NAMED:]))
    return ", ".join(short[:_MOST_NAMED]) + (f" and {left_out} more" if left_out else "")
