"""Estimators of what temperature does to a sensor. They are pure, and work in kelvin and SI."""
