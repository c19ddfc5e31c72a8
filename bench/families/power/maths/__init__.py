"""Pure estimators of the power tests."""
