"""`gyrobench doctor`: finds out why a station or a unit does not answer, and what to write."""
