"""Estimators: arrays in, values with uncertainty out. They know nothing of ports or files."""
