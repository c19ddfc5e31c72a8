"""Pure estimators of a triad whose motion was not recorded."""
