"""`gyrobench analyze triad`: a three-axis sensor calibrated from a user's own log."""
