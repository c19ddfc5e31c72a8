"""Hemispherical resonator gyros: ripple, pick-offs and angle noise."""
