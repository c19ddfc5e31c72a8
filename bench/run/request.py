"""What a run is asked to do, checked in full before anything moves."""

import ast
import getpass
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from bench.config.chamber import lend_chamber
from bench.config.product import Product, load_product, require_supply
from bench.config.station import Station, load_station
from bench.config.supply import lend_supply
from bench.config.virtual_units import load_virtual_unit
from bench.control.dry_run import DryRun, dry_run_procedures
from bench.control.emulation import in_real_time
from bench.control.observability import unobservable_limits
from bench.core.serials import serial_key
from bench.families.thermal.settings import PLATEAU_PLAN, may_turn_fixture_at_a_plateau
from bench.run.plan_text import slips
from bench.run.resume import resumed_folders
from bench.run.session.family_fixtures import fixture_modules
from bench.storage.sshsig import SigningKey, configured_key
from instruments.auxiliary import auxiliary_class
from instruments.errors import InputError
from instruments.virtual.unit import UnitSpec

MAX_SERIAL_LENGTH = 200


@dataclass(frozen=True)
class RunRequest:
    """The arguments of a run, as the user gave them."""

    product: str | Path
    serials: Sequence[str]
    """One for each unit on the table, in the order of the station's slots."""
    station: str | Path | None = None
    out: Path = Path("reports")
    sim_units: Sequence[str | Path] = ()
    """None, one for all, or one for each serial."""
    seed: int | None = None
    operator: str = ""
    purpose: Literal["production", "reference"] = "production"
    schedule: Literal["adaptive", "fixed"] | None = None
    history: str | None = None
    unattended: bool = False
    """Never prompt."""
    prompt_when_virtual: bool = False
    """The virtual operator acts only once a front end has answered the prompt."""
    real_time: bool = False
    """The virtual bench keeps to the wall's clock, whatever its station file says."""
    live_signals: bool = False
    """Publish `SignalEvent`."""
    pytest_args: Sequence[str] = ()
    sign_key: str | Path | None = None
    """A key file. By default the one that `GYROBENCH_SIGN_KEY` names, if any."""
    customer: str = ""
    authoriser: str = ""
    ambient: str = ""
    resume: Sequence[str | Path] = ()
    """None, or for each serial the folder of the interrupted cycle that this run takes up."""


@dataclass(frozen=True)
class Setup:
    """A request with its files loaded and checked."""

    request: RunRequest
    product: Product
    station: Station
    plans: list[Path]
    virtual_units: list[UnitSpec]
    dry_runs: dict[str, DryRun]
    key: SigningKey | None = None
    resumed: Sequence[Path] = ()

    @property
    def unobservable(self) -> list[str]:
        """The limits that this station cannot observe, in words, with what would cure that."""
        return unobservable_limits(self.product, self.station, self.dry_runs)


def prepare(request: RunRequest) -> Setup:
    """Load and check all that the run needs. Raises InputError; touches no instrument."""
    setup = load_setup(request)
    product, station = setup.product, setup.station
    _check_serials(request.serials, product, station)
    for name, config in station.auxiliaries.items() if request.unattended else ():
        if auxiliary_class(config.driver).manual:
            raise InputError(f"{station.path}: the {name} is worked by hand, and needs an operator")
    fixture_modules()
    if request.unattended and any(axis.driver == "manual" for axis in station.axes.values()):
        raise InputError(f"{station.path}: a manual stage needs an operator")
    if request.unattended and any(each.fixture_changes for each in setup.dry_runs.values()):
        raise InputError(f"{station.path}: {product.name} needs an operator to turn the fixture")
    setup = replace(
        setup,
        virtual_units=load_virtual_units(request, product, station),
        key=configured_key(request.sign_key),
    )
    return replace(setup, resumed=resumed_folders(setup))


def load_setup(request: RunRequest) -> Setup:
    """The part that does not depend on which units are on the table."""
    product, station = load_product(request.product), requested_station(request)
    station = lend_chamber(lend_supply(station, product.header.supply), product)
    require_supply(product, station, min(len(request.serials), len(station.config.slots)) or 1)
    if request.schedule:
        product = replace(
            product,
            header=product.header.model_copy(update={"schedule": request.schedule}),
            tables={**product.tables, "schedule": request.schedule},
        )
    if not (product.limits or product.profile_limits):
        raise InputError(f"{product.path}: limits: there are none, so nothing could be accepted")
    plans, dry_runs = checked_plans(product), dry_run_procedures(product, station)
    turning = [name for name, each in dry_runs.items() if each.fixture_changes]
    if turning and may_turn_fixture_at_a_plateau(product):
        raise InputError(
            f"{product.path}: profile: on {station.path}, {turning[0]!r} needs the fixture turned "
            "by hand, and the chamber cannot be opened at a plateau. On this station a profile "
            f"can repeat only {PLATEAU_PLAN}, as `imu-thermal` does"
        )
    return Setup(request, product, station, plans, [], dry_runs)


def requested_station(request: RunRequest) -> Station:
    station = load_station(request.station)
    if request.real_time and station.config.virtual is None:
        raise InputError(f"--real-time needs the virtual bench, not {station.path}")
    return in_real_time(station) if request.real_time else station


def checked_plans(product: Product) -> list[Path]:
    try:
        plans = [plan.resolve() for plan in product.plan_files()]
    except InputError as error:
        raise InputError(f"{product.plan_home}: plans: {error}") from None
    if len({plan.name for plan in plans}) < len(plans):
        raise InputError(f"{product.plan_home}: plans: two of them have the same file name")
    for plan in plans:
        try:
            compile(tree := ast.parse(plan.read_bytes(), plan), plan, "exec")
        except SyntaxError as error:
            raise InputError(f"{plan}: line {error.lineno}: {error.msg}") from None
        except (OSError, ValueError) as error:
            raise InputError(f"{plan}: {error}") from None
        if slip := next(slips(tree), None):
            raise InputError(f"{plan}: {slip}")
    return plans


def operator_name(given: str) -> str:
    try:
        return given.encode(errors="replace").decode() or getpass.getuser()
    except (OSError, KeyError):
        return "unknown"


def _check_serials(serials: Sequence[str], product: Product, station: Station) -> None:
    slots = len(station.config.slots)
    if not serials:
        raise InputError("--serial is required")
    if len(serials) > slots:
        raise InputError(f"{station.path}: slots: {slots} listed, but {len(serials)} serials given")
    for slot, serial in enumerate(serials):
        if problem := serial_problem(serial, serials[:slot], product):
            raise InputError(f"--serial {serial!r}: {problem}")


def serial_problem(serial: str, earlier: Sequence[str], product: Product) -> str:
    """Why that serial cannot go into the slot after the `earlier` ones; empty if it can."""
    if not serial.strip() or not serial.isprintable() or len(serial) > MAX_SERIAL_LENGTH:
        return f"a serial has 1 to {MAX_SERIAL_LENGTH} printable characters"
    if not product.accepts_serial(serial):
        pattern, source = product.header.serial_pattern, f" ({product.path}: serial_pattern)"
        return f"not a serial of {product.name}, which must match {pattern}{source}"
    keys, key = [*map(serial_key, earlier)], serial_key(serial)
    return f"given twice: already in slot {keys.index(key) + 1}" if key in keys else ""


def load_virtual_units(request: RunRequest, product: Product, station: Station) -> list[UnitSpec]:
    if station.config.virtual is None:
        if request.sim_units or request.seed is not None:
            raise InputError(f"--sim-unit and --seed need the virtual bench, not {station.path}")
        return []
    if request.seed is not None and request.seed < 0:
        raise InputError("--seed must not be negative")
    names: list[str | Path | None] = [*request.sim_units] or [None]
    if len(names) not in (1, count := max(len(request.serials), 1)):
        raise InputError("give --sim-unit once, or once for each --serial")
    units = [load_virtual_unit(name, product) for name in names]
    return units * (count // len(units))
