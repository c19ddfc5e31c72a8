"""The pytest session that carries out one unit's plans."""
