"""The live bench: axes within their limits, the units' links, and what a procedure can ask."""
