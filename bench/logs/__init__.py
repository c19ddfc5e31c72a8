"""The one reader of users' logs, whatever saved them.

It describes a file before it reads it:

1. `opening` finds the kind of file and the topic, and gives a `Source`, which knows the columns.
2. `selection` settles which columns are the samples, the clock and the kind of row.
3. `reader` reads those, and checks the description against the values: `row_kinds`, `unsigned`
   and `clock`.

Where that leaves two readings, it stops and names the option that settles them. Where one is far
likelier, it goes on and notes a guess, which forbids a PASS. Messages from inside the package name
no file: `read_log` puts that in front.
"""

from bench.logs.log import Log
from bench.logs.reader import read_log
from bench.logs.reading import Reading

__all__ = ["Log", "Reading", "read_log"]
