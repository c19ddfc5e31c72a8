"""Redundant sensor sets: their geometry, and how the unit handles their faults."""
