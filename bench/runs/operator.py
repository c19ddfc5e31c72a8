"""Moved to bench.rig.operator."""

from bench.rig.operator import ask_operator, tell_operator

__all__ = ["ask_operator", "tell_operator"]
