"""Pure estimators of the Allan deviation and its noise coefficients."""
