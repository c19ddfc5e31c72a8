"""The link to the unit, and its clock."""
