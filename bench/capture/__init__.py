"""The raw capture: everything that a run heard, written as it arrived and read back as segments."""
