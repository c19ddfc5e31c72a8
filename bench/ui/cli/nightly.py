"""`gyrobench nightly`"""

from pathlib import Path
from typing import Annotated

import typer

from bench.ui.cli.usage import App

app = App()


@app.command(
    epilog="Exit codes: 0 PASS, 1 FAIL, 2 bad input, 3 ERROR or ABORTED, 4 INCONCLUSIVE, "
    "5 drift, 6 bench not known to be safe."
)
def nightly(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A file, or a name in fixtures/nightly/.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the run folders, and nightly/ for summaries.")
    ] = Path("reports"),
    history: Annotated[
        str | None, typer.Option(metavar="URL", help="Default: $GYROBENCH_HISTORY, else SQLite.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Check every file; move nothing.")] = False,
) -> None:
    """Run a list of plans unattended, and watch reference units for drift of the bench."""
    from bench.core.events import MessageEvent
    from bench.core.text import counted
    from bench.history.location import locate
    from bench.ui.terminal.display import terminal
    from bench.workflows.nightly.results import EXIT_CODES
    from bench.workflows.nightly.runner import run_night
    from bench.workflows.nightly.settings import load_programme
    from bench.workflows.nightly.summary import summary_page

    locate(history, out)
    programme = load_programme(file, out, history)
    with terminal() as events:
        if check:
            runs = counted(len(programme.jobs), "run")
            events.publish(MessageEvent(f"{programme.title}: {runs} checked; nothing was moved."))
            return
        night = run_night(programme, events)
        outcome = f"{night.outcome}{'  SIMULATED' if night.simulated else ''}  {night.headline}"
        events.publish(MessageEvent(f"\n{outcome}\nSummary: {summary_page(night)}"))
    raise typer.Exit(EXIT_CODES[night.outcome])
