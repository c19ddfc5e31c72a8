"""Pure maths of a logged temperature sweep."""
