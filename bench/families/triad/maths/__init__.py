"""The triad family's pure maths: the choice of attitudes."""
