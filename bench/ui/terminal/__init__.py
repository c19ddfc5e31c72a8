"""What a person reads and types in a terminal."""
