"""Unattended runs: a list of plans, a watch on the bench's drift, and one summary."""
