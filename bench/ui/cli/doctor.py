"""`gyrobench doctor`"""

from typing import Annotated, Any

import typer

from bench.ui.cli import BENCH_FAILED
from bench.ui.cli.usage import App
from instruments.errors import InputError

app = App()


def _option(metavar: str, text: str, **bounds: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False, **bounds)


@app.command()
def doctor(
    station: Annotated[
        str | None, _option("FILE", "Examine this station. With --product alone: the virtual one.")
    ] = None,
    product: Annotated[str | None, _option("NAME_OR_FILE", "Listen to units of this kind.")] = None,
    port: Annotated[
        str | None, typer.Option("--port", metavar="PORT", help="Listen to this port alone.")
    ] = None,
    baud: Annotated[
        int | None, _option("N", "The first rate to try on --port.", min=50, max=100_000_000)
    ] = None,
    seconds: Annotated[float, _option("S", "How long to listen to each unit. Default: 3.")] = 3.0,
    units: Annotated[int | None, _option("N", "Only the first N slots are filled.", min=1)] = None,
    sim_unit: Annotated[list[str] | None, _option("NAME_OR_FILE", "A virtual unit.")] = None,
    move: Annotated[
        bool, typer.Option("--move", help="Turn each axis slowly, by 5 degrees at most.")
    ] = False,
    home: Annotated[
        bool, typer.Option("--home", help="With --move: home first, at the controllers' speed.")
    ] = False,
    network: Annotated[
        bool, typer.Option("--network", help="List networked instruments too, by a broadcast.")
    ] = False,
) -> None:
    """Find out why a station or a unit does not answer. With no options, list the ports.

    Nothing moves without --move. Exit code: 0 all is well, 3 something is not, 2 bad input.
    """
    from bench.ui.terminal.display import terminal
    from bench.workflows.doctor.findings import Report

    if not 0.5 <= seconds <= 600:
        raise InputError("--seconds must lie between 0.5 and 600")
    if home and not move:
        raise InputError("--home moves the axes, so it needs --move")
    if port is None and baud:
        raise InputError("--baud goes with --port; a station's units take it from the product")
    if port is not None and (station is not None or move or units or sim_unit):
        raise InputError("--port takes only --product, --baud and --seconds")
    whole = port is None and (station is not None or product is not None)
    if port is None and not whole and (move or units or sim_unit):
        raise InputError("give --station or --product too; `--station virtual` needs no hardware")
    if network and (whole or port is not None):
        raise InputError("--network is for the listing, so give it alone")

    with terminal() as events:
        report = Report(events)
        if port is not None:
            from bench.workflows.doctor.examination import examine_port

            examine_port(port, baud, product, seconds, report)
        elif whole:
            from bench.workflows.doctor.examination import DoctorRequest, examine_station

            request = DoctorRequest(station, product, seconds, units, sim_unit or (), move, home)
            examine_station(request, report)
        else:
            from bench.workflows.doctor.ports import list_resources

            list_resources(report, network)
            raise typer.Exit(0)
        report.conclude()
    raise typer.Exit(BENCH_FAILED if report.problems else 0)
