"""The one reader of users' logs, whatever saved them."""

from bench.logs.log import Log
from bench.logs.reader import read_log

__all__ = ["Log", "read_log"]
