"""A temperature profile: the plateaus at which plans are repeated, and the soak before each."""
