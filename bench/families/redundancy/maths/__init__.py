"""Pure models and estimators of redundant sensor sets and their faults."""
