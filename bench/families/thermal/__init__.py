"""Sensors over temperature: slopes, ranges, hysteresis, ramps and the model that compensates."""
