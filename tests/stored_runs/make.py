"""Stores a virtual run of the current format version: `python -m tests.stored_runs.make`.

Run it when a new version is introduced. The runs of released versions are never made again.
They are zipped, so that neither git's line-end conversion nor a formatter can touch a byte.
"""

import shutil
import tempfile
from pathlib import Path

from bench.core.record import FORMAT_VERSION, Verdict
from bench.run import RunRequest, run_plan


def main():
    with tempfile.TemporaryDirectory() as scratch:
        request = RunRequest("triaxial", ["SN001"], out=Path(scratch), seed=1, operator="example")
        (outcome,) = run_plan(request)
        if outcome.record.verdict != Verdict.PASS:
            raise SystemExit(f"the run did not pass: {outcome.record.reasons}")
        name = Path(__file__).with_name(f"format-{FORMAT_VERSION}")
        print(shutil.make_archive(str(name), "zip", outcome.folder))


if __name__ == "__main__":
    main()
