"""The raw capture: all that a run received, written as it arrived and read back as segments."""
