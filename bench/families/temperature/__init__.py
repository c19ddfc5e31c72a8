"""Limits on the temperature at which any product is tested."""
