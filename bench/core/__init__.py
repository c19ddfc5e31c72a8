"""What every layer shares: the record, estimates, limits, verdicts, events and plug-ins."""
