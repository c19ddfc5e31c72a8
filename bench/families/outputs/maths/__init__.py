"""Estimators of freezes, spikes, latency, noise and drift in a unit's outputs."""
