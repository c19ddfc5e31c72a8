"""Noise at rest: the Allan deviation and its coefficients."""
