"""`gyrobench stop`"""

from typing import Annotated

import typer

from bench.ui.cli.usage import App

app = App()


@app.command(epilog="Exit codes: 0 at rest, 2 bad input, 3 not known to be at rest.")
def stop(station: Annotated[str, typer.Option(metavar="FILE", help="The station's file.")]) -> None:
    """Stop a station's axes now, and end the run that holds it. This is no emergency stop."""
    from bench.config.station import load_station
    from bench.control.safety.abort_latch import AbortLatch
    from bench.control.safety.interrupts import Interrupts
    from bench.control.safety.shutdown import Shutdown, wiring_of
    from bench.control.safety.station_lock import request_stop
    from bench.core.text import printable

    # An anxious Ctrl-C must not cancel the stop.
    with Interrupts(AbortLatch()):
        described = load_station(station)
        name = printable(described.config.name)
        if described.config.virtual:
            print(f"{name} exists only inside a run, so nothing real moves. Ctrl-C ends that run.")
            return
        # The run is told first, or it could start its next move behind the stop.
        problems = request_stop(described)
        problems += (shutdown := Shutdown(wiring_of(described))).carry_out()
    for caution in shutdown.cautions:
        typer.echo(printable(caution), err=True)
    for problem in problems:
        typer.echo(f"\a*** {printable(problem)} ***", err=True)
    if problems:
        typer.echo("Keep clear, and use the bench's emergency stop.", err=True)
        raise typer.Exit(3)
    motors = [role for role, axis in described.axes.items() if axis.driver != "manual"]
    print(f"{name}: " + (f"{' and '.join(motors)} at rest." if motors else "it has no motor."))
