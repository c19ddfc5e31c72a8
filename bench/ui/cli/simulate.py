"""`gyrobench simulate`"""

import time
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain, count
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bench.ui.cli.usage import App
from instruments.errors import InputError

if TYPE_CHECKING:
    from bench.control.safety.abort_latch import AbortLatch
    from instruments.virtual.bench import VirtualBench

app = App()


@app.command()
def simulate(
    product: Annotated[
        str, typer.Argument(metavar="PRODUCT", help="A file, or a name in fixtures/products/.")
    ],
    write: Annotated[
        Path, typer.Option(metavar="FILE", help="The station file to write; removed at the end.")
    ] = Path("simulated-station.toml"),
    station: Annotated[
        str | None, typer.Option(metavar="FILE", help="A virtual station. Default: virtual.")
    ] = None,
    sim_unit: Annotated[
        list[str] | None, typer.Option(metavar="NAME_OR_FILE", help="Repeat it for more slots.")
    ] = None,
    serial: Annotated[
        list[str] | None,
        typer.Option(metavar="SN", help="What each unit says when asked. Default: SN001, …"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the units' noise.")] = 0,
    transport: Annotated[
        Literal["tcp", "pty"] | None, typer.Option(help="Default: as the station says.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, metavar="S", help="Default: until Ctrl-C.")
    ] = None,
) -> None:
    """Serve the virtual bench in real time, and write a station file that reaches it."""
    from bench.config.chamber import lend_chamber
    from bench.config.product import load_product
    from bench.config.station import load_station
    from bench.config.supply import lend_supply
    from bench.config.virtual_units import load_virtual_unit
    from bench.control import emulation
    from bench.control.safety.abort_latch import AbortLatch
    from bench.control.safety.interrupts import Interrupts
    from bench.core.atomic import write_atomically

    tested, described = load_product(product), load_station(station)
    names: list[str | None] = [*(sim_unit or [])] or [None]
    labels = chain(serial or [], (f"SN{n:03d}" for n in count(len(serial or []) + 1)))
    units = [replace(load_virtual_unit(name, tested), label=next(labels)) for name in names]
    described = lend_chamber(lend_supply(described, tested.header.supply), tested)
    if described.config.virtual is None:
        raise InputError(f"{described.path}: virtual: no such table, so nothing to simulate")
    if any(axis.driver == "manual" for axis in described.axes.values()):
        raise InputError(f"{described.path}: a manual stage has no port that could be served")
    if described.config.fixture:
        raise InputError(
            f"{described.path}: nobody could turn a served fixture; write `fixture = false`"
        )
    if len(units) > len(described.config.slots):
        raise InputError(f"{described.path}: slots: too few for {len(units)} units")
    _check_replaceable(write, emulation.SERVED_HEADER)
    described = emulation.in_real_time(described, **({"transport": transport} if transport else {}))
    abort_latch = AbortLatch()
    bench, wired = emulation.start_virtual_bench(described, tested.wire, units, seed)
    with closing(bench), Interrupts(abort_latch):
        content = emulation.served_station_file(wired).encode()
        try:
            write_atomically(write, content)
        except OSError as error:
            raise InputError(f"--write {write}: {error.strerror}") from None
        try:
            ports = {role: axis.address for role, axis in wired.axes.items()}
            ports |= {f"unit {n}": slot.port for n, slot in enumerate(wired.config.slots, 1)}
            _say("\n".join(f"{name:<8}{address}" for name, address in ports.items()))
            _say(f"SIMULATED bench ready: use --station {write}. Ctrl-C ends it.")
            _narrate(bench, abort_latch, inf if seconds is None else seconds)
        finally:
            # Its ports may next belong to some other program.
            with suppress(OSError):
                if write.read_bytes() == content:
                    write.unlink()


def _check_replaceable(path: Path, header: str) -> None:
    with suppress(OSError):
        if not path.exists():
            return
        if path.is_file() and path.read_bytes().startswith(header.encode()):
            return
    raise InputError(f"--write {path}: something else is there, and would be overwritten")


def _narrate(bench: "VirtualBench", abort_latch: "AbortLatch", seconds: float) -> None:
    moving = dict.fromkeys(bench.axes, False)
    while not abort_latch.aborted and (now := bench.clock.now()) < seconds:
        for role, axis in bench.axes.items():
            if axis.is_moving() != moving[role]:
                moving[role] = not moving[role]
                state = "moving" if moving[role] else f"at rest at {axis.position():z.2f} deg"
                _say(f"{now:8.2f} s  {role} {state}")
        time.sleep(0.05)


def _say(text: str) -> None:
    with suppress(OSError):
        print(text, flush=True)
