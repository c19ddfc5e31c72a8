"""`gyrobench line`"""

from pathlib import Path
from typing import Annotated

import typer

from bench.ui.cli.certificate_options import Ambient, Authoriser, Customer, SignKey
from bench.ui.cli.usage import App

app = App()

Slots = Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Units to a table load.")]
OperatorName = Annotated[str, typer.Option(metavar="NAME", help="Default: the login name.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="For the run folders.")]
History = Annotated[
    str | None, typer.Option(metavar="URL", help="Default: $GYROBENCH_HISTORY, else SQLite.")
]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Seeds the first unit's noise.")]


@app.command()
def line(
    product: Annotated[
        str, typer.Argument(metavar="PRODUCT", help="A file, or a name in fixtures/products/.")
    ],
    station: Annotated[
        str | None, typer.Option(metavar="FILE", help="Default: the virtual bench.")
    ] = None,
    slots: Slots = 1,
    operator: OperatorName = "",
    out: Out = Path("reports"),
    history: History = None,
    sim_unit: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="The virtual unit to test.")
    ] = None,
    seed: Seed = None,
    sign_key: SignKey = None,
    customer: Customer = "",
    authoriser: Authoriser = "",
    ambient: Ambient = "",
) -> None:
    """Test one unit after another: scan its serial, mount it, confirm, and read the verdict."""
    from bench.run import RunRequest
    from bench.storage.sshsig import configured_key
    from bench.ui.terminal.display import terminal
    from bench.workflows.line.loop import Line

    configured_key(sign_key)  # A bad key is found before a unit is mounted.
    request = RunRequest(
        product=product,
        serials=[],
        station=station,
        out=out,
        sim_units=[sim_unit] if sim_unit else [],
        seed=seed,
        operator=operator,
        history=history,
        sign_key=sign_key,
        customer=customer,
        authoriser=authoriser,
        ambient=ambient,
    )
    with terminal() as events:
        code = Line(request, events, slots).work()
    raise typer.Exit(code)
