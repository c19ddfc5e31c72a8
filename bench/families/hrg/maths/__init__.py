"""Pure models and estimators of hemispherical resonator gyros."""
