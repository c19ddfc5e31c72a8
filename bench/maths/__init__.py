"""Pure maths that several families share: arrays in, values with uncertainty out."""
