"""The profile family's pure maths."""
