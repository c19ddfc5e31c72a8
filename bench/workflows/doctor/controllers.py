"""Asks each instrument who it is and how it stands, by its own driver's queries alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from math import degrees
from typing import Any

from bench.config.station import AxisConfig, InstrumentConfig
from bench.workflows.doctor.findings import Finding, note, ok, problem, toml_lines
from bench.workflows.doctor.ports import BAUD_RATES, has_baud_rate, port_advice
from instruments.auxiliary import open_auxiliary
from instruments.auxiliary.chamber import Chamber, in_words
from instruments.clock import Clock
from instruments.errors import BenchError, LinkError
from instruments.links import Links
from instruments.motion import DRIVERS, AxisStatus, open_axis
from instruments.motion.drivers import driver_class

SEARCH_TIMEOUT = 0.3
_TEMPERATURES = ("temperature", "set_point")
_DUE_SOON = 30
_IF_SILENT = {
    "esp30x": "An ESP302 listens on TCP port 5001.",
    "zaber": "Check `device` too: a place in the chain that is empty does not answer.",
    "acutrol3000": "It listens on TCP port 9878, and its replies must be set to text.",
    "aerosmith": "The driver is experimental, and needs STA, PPO and PVE to be answered.",
}


@dataclass
class Answer:
    """What became of asking one axis."""

    findings: list[Finding] = field(default_factory=list)
    status: AxisStatus | None = None
    """None unless it answered as the station file describes it."""


def examine_axis(
    config: AxisConfig, clock: Clock, search: bool, pause: Callable[[], None]
) -> Answer:
    """`search` allows other settings to be tried; `pause` is called between the tries."""
    try:
        identity, status = _ask(config, config.options, clock)
    except LinkError as error:
        return Answer([_explain_silence(config, error, clock, search, pause)])
    except BenchError as error:
        return Answer([problem(f"{error}.")])
    if driver_class(config.driver).manual:
        return Answer([ok(f"{identity}; nothing can be read from it.")], status)
    if config.driver == "esp30x" and identity.lower().endswith(": unknown"):
        return Answer([problem(f"{identity}. No stage is on that axis: check `axis`.")])
    return Answer([ok(identity), _standing(config, status)], status)


def examine_auxiliary(config: InstrumentConfig, clock: Clock) -> list[Finding]:
    try:
        with Links(clock) as links:
            driver = open_auxiliary(*config.connection, links)
            driver.open()
            identity, readings = driver.identify(), driver.read()
            state = _chamber_state(driver) if isinstance(driver, Chamber) and readings else []
    except BenchError as error:
        return [problem(f"{error}. {port_advice(error) if isinstance(error, LinkError) else ''}")]
    values = ", ".join(
        f"{name} = {in_words(value) if name in _TEMPERATURES else format(value, 'g')}"
        for name, value in readings.items()
    )
    return [ok(f"Its port opens. {identity}"), *[ok(f"It reads {values}.")] * bool(values), *state]


def _chamber_state(chamber: Chamber) -> list[Finding]:
    status = chamber.status()
    if status.programme:
        return [problem("It is running a programme of its own. A run would end that, in ERROR.")]
    findings = [note("It is hot or cold, or on its way there. Do not open it.")]
    return [] if chamber.is_safe_to_open(status) else findings


def check_calibration(config: InstrumentConfig, today: date) -> Finding:
    due = config.calibration_due
    if due is None:
        return problem("It has no `calibration_due` date, so no run can PASS.")
    if due < today:
        return problem(f"Its calibration ran out on {due}, so no run can PASS.")
    if config.calibrated and config.calibrated > today:
        return problem(f"Its `calibrated` date, {config.calibrated}, is in the future: no PASS.")
    if (due - today).days <= _DUE_SOON:
        return note(f"Its calibration runs out soon, on {due}.")
    return ok(f"In calibration until {due}.")


def _standing(config: AxisConfig, status: AxisStatus) -> Finding:
    angle = degrees(status.position)
    if status.moving:
        return problem(f"It is MOVING, now at {angle:z.3f} deg. `gyrobench stop` stops it.")
    if config.travel and not config.travel[0] - 1 <= angle <= config.travel[1] + 1:
        return problem(
            f"At rest at {angle:.3f} deg, outside its travel {list(config.travel)}. Look at the "
            "cables before anything moves, unless it only needs homing."
        )
    return ok(f"At rest at {angle:z.3f} deg.")


def _ask(config: AxisConfig, options: dict[str, Any], clock: Clock) -> tuple[str, AxisStatus]:
    with Links(clock) as links:
        axis = open_axis(config.driver, config.address, options, links)
        try:
            return axis.identify(), axis.status()
        finally:
            axis.close()


def _explain_silence(
    config: AxisConfig, error: LinkError, clock: Clock, search: bool, pause: Callable[[], None]
) -> Finding:
    if "cannot open" in str(error):
        return problem(f"{error}. {port_advice(error)}")
    changes = list(_other_settings(config)) if search else []
    for change in changes:
        pause()
        options = config.options | change
        try:
            identity, _ = _ask(config, options | {"timeout": SEARCH_TIMEOUT}, clock)
        except BenchError:
            continue
        setting = ", ".join(toml_lines(change))
        return problem(f"It answers only with {setting}: {identity}", options=options)
    tried = " No other baud rate brought one." if any("baud" in c for c in changes) else ""
    advice = port_advice(error) if "returned no data" in str(error) else ""
    return problem(
        f"No sound answer: {error}.{tried} Check the power, the cable, and that this address "
        f"is the {config.driver}'s. {advice or _IF_SILENT.get(config.driver, '')}"
    )


def _other_settings(config: AxisConfig) -> Iterator[dict[str, Any]]:
    """Other ways of carrying the same driver's queries to the same address."""
    if config.driver not in DRIVERS:
        return
    if config.driver == "acutrol3000":
        trailer = config.options.get("reply_trailer", 0)
        yield from ({"reply_trailer": count} for count in range(3) if count != trailer)
        yield from ({"framing": framing} for framing in ("tcp", "gpib"))
    if has_baud_rate(config.address):
        link = getattr(driver_class(config.driver), "protocol")  # noqa: B009
        rates = dict.fromkeys([link.baud, *BAUD_RATES[:8], 4800])
        rates.pop(config.options.get("baud", link.baud), None)
        yield from ({"baud": rate} for rate in rates)
        if config.options.get("rtscts", link.rtscts):
            yield {"rtscts": False}
            yield from ({"baud": rate, "rtscts": False} for rate in rates)
