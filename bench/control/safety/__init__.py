"""What keeps a table from being left turning, and a killed run from being lost."""
