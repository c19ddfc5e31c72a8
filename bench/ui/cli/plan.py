"""`gyrobench plan`"""

from typing import Annotated, Literal

import typer

from bench.ui.cli.usage import App

app = App()


@app.command()
def plan(
    product: Annotated[
        str, typer.Argument(metavar="PRODUCT", help="A file, or a name in fixtures/products/.")
    ],
    station: Annotated[
        str | None, typer.Option(metavar="FILE", help="Default: the virtual bench.")
    ] = None,
    sim_unit: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="A unit with the noise you expect.")
    ] = None,
    schedule: Annotated[
        Literal["adaptive", "fixed"] | None, typer.Option(help="Default: as the product says.")
    ] = None,
    motions: Annotated[bool, typer.Option("--motions", help="List every segment.")] = False,
) -> None:
    """Show the motions, table time and expected uncertainty. No instrument is contacted."""
    from bench.config.virtual_units import load_virtual_unit
    from bench.core.text import duration, printable
    from bench.families.profile.forecast import CycleForecast
    from bench.families.profile.settings import profile_of
    from bench.run.request import RunRequest, load_setup
    from bench.ui.terminal.preview import print_capabilities, print_cycle, print_motions
    from bench.workflows.preview.capability import capability
    from bench.workflows.preview.simulated_station import trial_run

    setup = load_setup(RunRequest(product, ["preview"], station, schedule=schedule))
    header = setup.product.header
    unit = load_virtual_unit(sim_unit, setup.product) if sim_unit or header.virtual_unit else None
    print(
        printable(
            f"{setup.product.name} on {setup.station.config.name}, {header.schedule} schedule"
        )
    )
    print_motions(setup.dry_runs, motions)
    if profile := profile_of(setup.product):
        print_cycle(CycleForecast(setup.product, setup.station, profile), setup.dry_runs)
    print("Motions that a plan of your own adds are not listed.")
    for gap in setup.unobservable:
        print(printable(f"\nA run cannot PASS: {gap}."))
    if unit is None:
        print("\nTo see the expected uncertainty, describe a typical unit and give --sim-unit.")
        return
    record = trial_run(setup, unit)
    print_capabilities([capability(entry) for entry in record.measurements if entry.verdict])
    place = "chamber" if profile else "table"
    print(f"\nExpected {place} time: {duration(record.table_time_s or 0)}.")
    print(f"Figures are for the virtual unit {unit.name!r} on an emulated copy of the station.")
    print(f"That unit's verdict: {record.verdict}")
    for reason in record.reasons[:5]:
        print(printable(f"  - {reason}"))
