"""Stored runs: writing, reading, sealing, verifying and exporting them."""
