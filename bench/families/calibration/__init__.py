"""Writing a correction into the unit: as found, write, cycle the power, read back, as left."""
