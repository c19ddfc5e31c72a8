"""Times the installed commands as a user meets them: a new process, by the wall clock."""

import subprocess
import sys
import time
from pathlib import Path


def seconds(command: str, *arguments: str | Path, cwd: str | Path | None = None) -> float:
    start = time.perf_counter()
    program = Path(sys.executable).with_name(command)
    subprocess.run([program, *arguments], cwd=cwd, capture_output=True, check=True)
    return time.perf_counter() - start
