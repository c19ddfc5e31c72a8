"""Analytic models: pure functions of arrays, in SI units."""
