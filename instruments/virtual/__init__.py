"""The virtual bench: rigid-body physics behind the real wire protocols."""
