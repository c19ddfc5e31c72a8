"""Run folders: their inputs, their records, and the seal that shows a change."""
