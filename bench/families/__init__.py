"""One package for each kind of test. Its `family` module declares it, as a plug-in would."""
