"""Jobs made of several runs, or of none: the line, nightly benches, the doctor and the preview."""
