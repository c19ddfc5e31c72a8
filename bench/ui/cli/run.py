"""`gyrobench run`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from bench.ui.cli.certificate_options import Ambient, Authoriser, Customer, SignKey
from bench.ui.cli.usage import App

app = App()


@app.command()
def run(
    product: Annotated[
        str, typer.Argument(metavar="PRODUCT", help="A file, or a name in fixtures/products/.")
    ],
    serial: Annotated[
        list[str], typer.Option(metavar="SN", help="The unit's. Repeat it for each further slot.")
    ],
    station: Annotated[
        str | None, typer.Option(metavar="FILE", help="Default: the virtual bench.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each run gets a folder here.")] = Path(
        "reports"
    ),
    sim_unit: Annotated[
        list[str] | None, typer.Option(metavar="NAME_OR_FILE", help="The virtual unit to test.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seeds its noise.")] = None,
    operator: Annotated[str, typer.Option(metavar="NAME", help="Default: the login name.")] = "",
    schedule: Annotated[
        Literal["adaptive", "fixed"] | None, typer.Option(help="Default: as the product says.")
    ] = None,
    reference: Annotated[
        bool, typer.Option("--reference", help="A reference unit: keep it out of the yield.")
    ] = False,
    history: Annotated[
        str | None, typer.Option(metavar="URL", help="Default: SQLite in the output folder.")
    ] = None,
    keyword: Annotated[
        str | None, typer.Option("-k", metavar="EXPR", help="Only some steps; never a PASS.")
    ] = None,
    resume: Annotated[
        list[Path] | None,
        typer.Option(metavar="FOLDER", help="An interrupted thermal cycle; one for each serial."),
    ] = None,
    sign_key: SignKey = None,
    customer: Customer = "",
    authoriser: Authoriser = "",
    ambient: Ambient = "",
) -> None:
    """Test a unit and issue its certificate."""
    from bench.run import RunRequest, exit_code, run_plan
    from bench.ui.terminal.display import terminal

    request = RunRequest(
        product=product,
        serials=serial,
        station=station,
        out=out,
        sim_units=sim_unit or [],
        seed=seed,
        operator=operator,
        purpose="reference" if reference else "production",
        schedule=schedule,
        history=history,
        resume=resume or [],
        sign_key=sign_key,
        customer=customer,
        authoriser=authoriser,
        ambient=ambient,
        pytest_args=["-k", keyword] if keyword else [],
    )
    with terminal() as events:
        outcomes = run_plan(request, events)
    raise typer.Exit(exit_code(outcomes))
