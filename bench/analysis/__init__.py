"""What every kind of `gyrobench analyze` shares."""
