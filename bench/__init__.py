"""Acceptance tests for inertial sensors. The names in `__all__` are the public API."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use: every pytest run and `gyrobench --help` import this package.
_HOMES = {
    "BenchError": "instruments.errors",
    "Chart": "bench.core.record",
    "Estimate": "bench.core.estimate",
    "Family": "bench.core.plugins",
    "Gain": "bench.core.quantities",
    "InputError": "instruments.errors",
    "ProductSection": "bench.config.product",
    "Quantity": "bench.core.quantities",
    "Series": "bench.core.record",
    "Size": "bench.core.quantities",
    "Table": "bench.core.record",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bench' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
