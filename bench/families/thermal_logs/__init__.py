"""`gyrobench analyze thermal`: outputs at rest against temperature, from a user's own log."""
