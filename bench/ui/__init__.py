"""The front ends: the command line, pytest's entry point and the terminal. Only they print."""
