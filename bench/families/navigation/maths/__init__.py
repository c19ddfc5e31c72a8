"""Pure models and estimators of strapdown navigation errors."""
