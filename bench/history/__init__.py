"""The history of runs in SQL. Run folders are the source of truth; the database indexes them."""

import threading
from collections.abc import Callable
from pathlib import Path

CATCH_UP_SECONDS = 5.0
"""How long one run spends on earlier runs that were missed. The next run carries on."""
TIMEOUT_SECONDS = 30.0


def file_run(folder: Path, url: str | None = None) -> str | None:
    """Add a run, and any beside it that were missed. Returns a warning, and never raises."""

    def work() -> str | None:
        from bench.history.database import connect
        from bench.history.indexing import RunIndexer
        from bench.history.location import locate

        run = folder.absolute()
        with connect(locate(url, run.parent)) as engine:
            return RunIndexer(engine, run.parent).catch_up(run.name, CATCH_UP_SECONDS).warning

    answers: list[str | None] = []
    # Socket timeouts miss a name look-up that hangs and a server that freezes in mid-reply.
    worker = threading.Thread(target=lambda: answers.append(_warning_from(work)), daemon=True)
    worker.start()
    worker.join(TIMEOUT_SECONDS)
    return answers[0] if answers else _not_filed(f"no answer in {TIMEOUT_SECONDS:g} s")


def _warning_from(work: Callable[[], str | None]) -> str | None:
    from instruments.errors import BenchError, InputError

    try:
        return work()
    except (BenchError, InputError, OSError) as error:
        return _not_filed(str(error))
    except Exception as error:
        # Its text has not been cleared of passwords.
        return _not_filed(f"unexpected {type(error).__name__}")


def _not_filed(cause: str) -> str:
    return (
        f"The history did not take this run ({cause}). It is safe in its folder, "
        "and the next run or `gyrobench history` will add it."
    )
