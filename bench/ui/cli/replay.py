"""`gyrobench replay`."""

from math import isclose
from pathlib import Path
from typing import Annotated

import typer

from bench.core.record import Record
from bench.core.text import counted, printable
from bench.storage.records import read_record, run_folder
from bench.ui.cli.usage import App
from instruments.errors import InputError
from instruments.units import conversion

app = App()

# Another machine's arithmetic may differ in the last digits.
_SAME_WITHIN = 1e-6


@app.command()
def replay(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    product: Annotated[
        str | None, typer.Option(metavar="FILE", help="Judge by this product's limits and plans.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The replay gets a new folder here.")
    ] = Path("reports"),
    stored_plans: Annotated[
        bool,
        typer.Option(
            "--stored-plans",
            help="Run the copy of the plans in RUN. They are Python: only for a run you trust.",
        ),
    ] = False,
) -> None:
    """Recompute a run from its raw capture, with no hardware, as a new record."""
    from bench.run import exit_code, replay_run
    from bench.storage.provenance import damage, require_outside
    from bench.ui.terminal.display import terminal

    if product is not None and stored_plans:
        raise InputError("--product names its own plans, so it cannot go with --stored-plans")
    folder = run_folder(run)
    require_outside(folder, out)
    if problem := damage(folder):
        raise InputError(f"{folder}: fails verification, so it is not replayed: {problem}")
    with terminal() as events:
        outcome = replay_run(folder, out, events, product, stored_plans)
    print(printable(_comparison(read_record(folder), outcome.record)))
    raise typer.Exit(exit_code([outcome]))


def _comparison(original: Record, again: Record) -> str:
    before = {entry.name: entry for entry in original.measurements}
    same, changed = 0, []
    for entry in again.measurements:
        old = before.get(entry.name)
        if old is None or old.value is None or entry.value is None:
            continue
        factor, offset = conversion(old.unit, entry.unit) or (1.0, 0.0)
        then = [old.value * factor + offset, (old.uncertainty or 0) * factor]
        now = [entry.value, entry.uncertainty or 0]
        if all(
            isclose(a, b, abs_tol=_SAME_WITHIN * then[1]) for a, b in zip(then, now, strict=True)
        ):
            same += 1
        else:
            changed.append(entry.name)
    values = counted(sum(entry.value is not None for entry in original.measurements), "value")
    first, *between = again.replayed
    text = f"The original was {first.verdict or 'not found'}: {first.id}."
    if between:
        text += f"\nThis is a replay of its replay {original.id}."
    text += f" Reproduced: {same} of its {values}."
    more = ", ..." if len(changed) > 4 else "."
    return f"{text} Changed: {', '.join(changed[:4])}{more}" if changed else text
