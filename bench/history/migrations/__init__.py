"""Alembic migrations of the history. `bench.history.database` applies them."""
