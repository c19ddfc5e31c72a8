"""A virtual production lot, for comparing schedules. docs/table-time.md gives the method."""
