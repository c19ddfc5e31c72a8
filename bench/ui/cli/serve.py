"""`gyrobench serve`"""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from bench.ui.cli.certificate_options import Ambient, Authoriser, Customer, SignKey
from bench.ui.cli.line import History, OperatorName, Out, Seed, Slots
from bench.ui.cli.usage import App

app = App()


@app.command(epilog="Exit codes: 0 ended, 2 bad input, 3 the bench is not known to be safe.")
def serve(
    product: Annotated[
        str | None, typer.Argument(metavar="PRODUCT", help="Default: the operator chooses.")
    ] = None,
    station: Annotated[
        str | None, typer.Option(metavar="FILE", help="Default: the virtual bench.")
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="Default: any free one.")
    ] = 0,
    slots: Slots = 1,
    operator: OperatorName = "",
    out: Out = Path("reports"),
    history: History = None,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Slow the virtual bench to a real one's pace.")
    ] = False,
    sim_unit: Annotated[
        list[str] | None, typer.Option(metavar="NAME_OR_FILE", help="Once, or once for each slot.")
    ] = None,
    seed: Seed = None,
    sign_key: SignKey = None,
    customer: Customer = "",
    authoriser: Authoriser = "",
    ambient: Ambient = "",
) -> None:
    """Serve the operator's page to a browser on this computer, and print its address."""
    from bench.config.workspace import names_in
    from bench.control.safety.abort_latch import AbortLatch
    from bench.control.safety.interrupts import Interrupts
    from bench.run import RunRequest
    from bench.storage.sshsig import configured_key
    from bench.ui.page.server import PageServer

    configured_key(sign_key)  # A bad key is found before a unit is mounted.
    request = RunRequest(
        product="",
        serials=[],
        station=station,
        out=out.absolute(),
        sim_units=sim_unit or [],
        seed=seed,
        operator=operator,
        history=history,
        sign_key=sign_key,
        customer=customer,
        authoriser=authoriser,
        ambient=ambient,
        prompt_when_virtual=True,
        real_time=real_time,
        live_signals=True,
    )
    products = [product] if product else names_in("fixtures/products")
    ending = AbortLatch()
    with Interrupts(ending), PageServer(request, products, slots, port) as server:
        if product:
            server.shift.begin(product, slots, operator)
        print(server.address, flush=True)
        with suppress(OSError):
            print("Open it in a browser. Ctrl-C stops the table and ends it.", file=sys.stderr)
        while not ending.aborted:
            server.check()
            time.sleep(0.05)
    raise typer.Exit(0 if server.shift.bench_safe else 3)
