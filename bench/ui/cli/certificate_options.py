"""The options of every command that issues certificates."""

from pathlib import Path
from typing import Annotated

import typer

SignKey = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="An OpenSSH Ed25519 key. Default: $GYROBENCH_SIGN_KEY."),
]
Customer = Annotated[str, typer.Option(metavar="TEXT", help="The customer's name and address.")]
Authoriser = Annotated[
    str, typer.Option(metavar="NAME", help="Who authorises it. Default: as the station says.")
]
Ambient = Annotated[
    str, typer.Option(metavar="TEXT", help="The room's conditions. Default: as the station says.")
]
