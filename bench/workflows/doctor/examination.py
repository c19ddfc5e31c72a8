"""Turns a command line into an examination, with the station to itself."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from bench.config.chamber import lend_chamber
from bench.config.product import Product, load_product, require_supply
from bench.config.station import Station, StationConfig, load_station
from bench.config.supply import lend_supply
from bench.config.virtual_units import load_virtual_unit
from bench.control.dry_run import dry_run_procedures
from bench.control.emulation import start_virtual_bench
from bench.control.observability import unobservable_limits
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.interrupts import Interrupts
from bench.control.safety.station_lock import canonical_address
from bench.control.supervised_axes import hold_station
from bench.workflows.doctor.direction_prompt import DirectionPrompt, VirtualObserver
from bench.workflows.doctor.findings import Report, note, ok, problem
from bench.workflows.doctor.listener import Listener
from bench.workflows.doctor.ports import BAUD_RATES, has_baud_rate, port_advice
from bench.workflows.doctor.readings import Surroundings
from bench.workflows.doctor.station import StationExam
from bench.workflows.doctor.unit import UnitExam
from instruments.clock import WallClock
from instruments.errors import InputError, LinkError
from instruments.links.serial_port import check_serial_address
from instruments.wire import parse_wire


@dataclass(frozen=True)
class DoctorRequest:
    """The arguments of an examination of a station."""

    station: str | None = None
    product: str | None = None
    seconds: float = 3.0
    units: int | None = None
    sim_units: Sequence[str] = ()
    move: bool = False
    home: bool = False


def examine_station(request: DoctorRequest, report: Report) -> None:
    """Raises InputError, before anything is sent, for bad input or a station in use."""
    station = load_station(request.station)
    product = load_product(request.product) if request.product is not None else None
    units = _count_units(request, station, product)
    if product and (ratings := product.header.supply):
        station = lend_supply(station, ratings)
        require_supply(product, station, units)
    station = lend_chamber(station, product) if product else station
    _refuse_crossed_wires(station)
    with _alone(station) as (abort_latch, interrupts), ExitStack() as stack:
        observer = DirectionPrompt(report.operator)
        exam = StationExam(station, product, WallClock(), report, abort_latch, interrupts, observer)
        if station.config.virtual:
            _emulate(exam, [*request.sim_units] or [None] * units, stack)
        exam.run(units, request.seconds, request.move, request.home)
    if product:
        _examine_limits(product, station, report)


def _examine_limits(product: Product, station: Station, report: Report) -> None:
    try:
        gaps = unobservable_limits(product, station, dry_run_procedures(product, station))
        findings = [problem(f"No run can PASS: {gap}.") for gap in gaps]
    except InputError as error:
        findings = [problem(f"A run would be refused: {error}.")]
    if product.limits:
        report.heading(f"Limits of {product.name}")
        for finding in findings or [ok("This station can make the motions that they need.")]:
            report.add(finding)


def examine_port(
    address: str, baud: int | None, product_name: str | None, seconds: float, report: Report
) -> None:
    try:
        check_serial_address(address)
    except ValueError as error:
        raise InputError(f"--port: {error}") from None
    product = load_product(product_name) if product_name is not None else None
    baud = baud or (product.wire.baud if product else BAUD_RATES[0])
    # Reading a port takes its bytes from any run that is using it.
    with _alone(_station_of(address)) as (abort_latch, _):
        report.heading(f"Unit at {address}")
        try:
            with (
                closing(Listener(address, baud, WallClock(), abort_latch.check)) as listener,
                ExitStack() as polling,
            ):
                exam = UnitExam(report, product, seconds, Surroundings())
                exam.run(listener, has_baud_rate(address), polling)
        except LinkError as error:
            report.add(problem(f"{error}. {port_advice(error)}"))


@contextmanager
def _alone(station: Station) -> Iterator[tuple[AbortLatch, Interrupts]]:
    abort_latch = AbortLatch()
    with Interrupts(abort_latch) as interrupts, ExitStack() as held:
        hold_station(station, "gyrobench doctor", abort_latch, interrupts, held)
        with interrupts.allowed():
            yield abort_latch, interrupts
        abort_latch.check()


def _station_of(address: str) -> Station:
    """A station that consists of one port, for the sake of its lock."""
    nothing = {"max_rate": 1, "max_acceleration": 1, "slip_ring": True, "position_accuracy": 0}
    tables = {
        "name": address,
        "site": {"latitude": 0},
        "table": {"driver": "manual", **nothing},
        "slots": [{"port": address}],
    }
    return Station(Path("--port"), StationConfig.model_validate(tables), tables)


def _count_units(request: DoctorRequest, station: Station, product: Product | None) -> int:
    slots, virtual = len(station.config.slots), station.config.virtual
    if request.sim_units and not virtual:
        raise InputError(f"--sim-unit: {station.path} is not a virtual station")
    if product is None:
        if request.sim_units or request.units:
            raise InputError("--units and --sim-unit need --product")
        return 0
    units = request.units or len(request.sim_units) or (1 if virtual else slots)
    if request.sim_units and units != len(request.sim_units):
        raise InputError(f"--units {units}: give --sim-unit that many times, or not at all")
    if units > slots:
        raise InputError(f"{station.path}: slots: too few for {units} units")
    return units


def _refuse_crossed_wires(station: Station) -> None:
    """One port under two names would get the commands that are meant for something else."""
    config = station.config
    users = [
        (each.address, f"the {name}", each.driver) for name, each in station.instruments.items()
    ]
    users += [(slot.port, f"slot {n}", f"slot {n}") for n, slot in enumerate(config.slots, 1)]
    for (port, user, kind), (other_port, other, other_kind) in combinations(users, 2):
        shared = port and canonical_address(port) == canonical_address(other_port)
        if shared and kind != other_kind and not config.virtual:
            raise InputError(f"{station.path}: {user} and {other} are both given {port}")


class _ListeningHost:
    """Lets the virtual bench's clock wait for the bytes that it sends."""

    def __init__(self, listeners: Mapping[int, Listener]) -> None:
        self._listeners = listeners

    def bytes_written(self) -> int:
        return sum(listener.written for listener in self._listeners.values())

    def await_bytes(self, slot: int, count: int) -> None:
        if listener := self._listeners.get(slot):
            listener.await_bytes(count)


def _emulate(exam: StationExam, names: Sequence[str | None], stack: ExitStack) -> None:
    product = exam.product
    units = [load_virtual_unit(name, product) for name in names] if product else []
    wire = product.wire if product else parse_wire({"format": "kvh1750"})  # which no unit sends
    bench, exam.station = start_virtual_bench(exam.station, wire, units, 0)
    stack.callback(bench.close)
    bench.host = _ListeningHost(exam.listeners)
    exam.clock, exam.observer = bench.clock, VirtualObserver(bench.axes)
    exam.report.heading(exam.station.config.name)
    exam.report.add(note("Everything here is SIMULATED."))
