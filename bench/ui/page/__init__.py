"""The operator page: its server, and the processes in which it makes its runs."""
