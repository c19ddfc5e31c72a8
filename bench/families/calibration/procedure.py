"""The steps of a calibration, up to the read-back. The unit's ordinary plans then test it."""

from collections.abc import Callable, Iterable, Mapping

from bench.config.product import Procedure, Product
from bench.control.motion import Motion
from bench.control.operations import RESTART_TIME, Operations
from bench.control.position_probe import CHECK
from bench.control.recorder import MountedUnit
from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.record import Numbers, Verdict
from bench.families.calibration.correction import (
    AS_FOUND,
    NewCoefficients,
    fit_as_found,
    new_coefficients,
    stored_as_found,
)
from bench.families.calibration.ledger import CoefficientLedger
from bench.families.calibration.settings import CalibrationSettings
from bench.families.triad.settings import Repeated
from instruments.dialogue import Conversation
from instruments.errors import BenchError, LinkError

READ, WRITE = f"{AS_FOUND}: coefficients", "calibration: write"
_TALK_TIME = 3.0

WritePlan = Callable[[Rig], tuple[Numbers, NewCoefficients]]
"""For one unit: the coefficients as found, and those that it should be given."""


def as_found_motions(product: Product) -> dict[str, Procedure]:
    """The product's own tumble and sweeps, for a set number of rounds."""
    changes = {"rounds": product.section(CalibrationSettings).rounds}
    sections = [product.sections.get(key) for key in ("tumble", "rates")]
    return {
        name: procedure
        for section in sections
        if isinstance(section, Repeated)
        for name, procedure in section.model_copy(update=changes).procedures(product).items()
    }


def read_coefficients(motion: Motion, stores: Iterable[str] = ()) -> None:
    """By default those of the triads that `[calibration]` writes."""

    def keep(talk: Conversation, mounted: MountedUnit) -> None:
        found = _read(talk, stores or mounted.rig.product.section(CalibrationSettings).write)
        CoefficientLedger(mounted, found, {}).enter("unchanged", talk, found)

    motion.operate(lambda bench: bench.talk(keep), _TALK_TIME)


def write_coefficients(motion: Motion, off_time: float, plan: WritePlan | None = None) -> None:
    """Write, save, cycle the power and read back. By default the triads' own corrections."""
    seconds = 2 * _TALK_TIME + off_time + RESTART_TIME
    motion.operate(lambda bench: _write_and_verify(bench, plan or _plan_triads), seconds)


def _write_and_verify(bench: Operations, plan: WritePlan) -> None:
    ledgers = {}
    for mounted in bench.units:
        try:
            found, new = plan(mounted.rig)
            if wanted := _within_limits(mounted, new):
                ledgers[mounted] = CoefficientLedger(mounted, found, wanted)
        except (BenchError, ValueError) as error:
            mounted.fault = f"nothing was written: {error}"
    bench.talk(lambda talk, unit: _write(talk, unit, ledgers[unit]) if unit in ledgers else None)
    bench.power_cycle()
    bench.talk(
        lambda talk, unit: _read_back(talk, unit, ledgers[unit]) if unit in ledgers else None
    )


def _plan_triads(rig: Rig) -> tuple[Numbers, NewCoefficients]:
    for take in rig.capture.entries("take"):
        if not take["procedure"].startswith((f"{AS_FOUND}: ", f"{CHECK} ")):
            raise BenchError(
                f"{take['procedure']!r} was measured before the write, and would pass for the "
                "unit as left; list the calibration's plan first"
            )
    return stored_as_found(rig), new_coefficients(rig, fit_as_found(rig))


def _within_limits(mounted: MountedUnit, new: NewCoefficients) -> Numbers:
    """Empty unless every part of the correction passes its limit."""
    judge = Checks(mounted.rig.product.limits, mounted.rig.product.decision_rule)
    verdicts = {judge(name, size).verdict for name, size in new.sizes.items()}
    if Verdict.FAIL in verdicts:
        mounted.reject("the correction is too large for a sound sensor, so it was not written")
    return new.numbers if verdicts == {Verdict.PASS} else {}


def _write(talk: Conversation, mounted: MountedUnit, ledger: CoefficientLedger) -> None:
    if _differing(talk, ledger.found, _read(talk, ledger.found)):
        raise LinkError("nothing was written: the unit's coefficients changed during the test")
    try:
        talk.script(ledger.wanted, ledger.found)
    except ValueError as error:
        raise LinkError(f"nothing was written: {error}") from None
    ledger.enter("unknown", talk)
    failure = None
    for sensor, numbers in ledger.wanted.items():
        try:
            talk.write(sensor, numbers, ledger.found[sensor])
        except LinkError as error:  # only the reply may have been lost, which the read will show
            failure = error
    held = _read(talk, ledger.found)
    if wrong := _differing(talk, ledger.wanted, held):
        unsaved = " None was saved, so a power cycle should bring back those found."
        ledger.enter("wrong", talk, held, unsaved * bool(talk.dialogue.save))
        stores = talk.dialogue.coefficients.values()
        acknowledged = all(each.reply or each.reply_hex for s in stores for each in s.write)
        if failure or not acknowledged:
            raise failure or LinkError(f"the {wrong} coefficients did not read back as written")
        mounted.reject(f"the unit acknowledged its {wrong} coefficients, but ignored the write")
        return
    ledger.enter("unsaved", talk, held)
    talk.run(talk.dialogue.save)
    ledger.enter("saved", talk, held)


def _read_back(talk: Conversation, mounted: MountedUnit, ledger: CoefficientLedger) -> None:
    held, ledger.cycled = _read(talk, ledger.found), True
    if wrong := _differing(talk, ledger.wanted, held):
        as_before = not _differing(talk, ledger.found, held)
        ledger.enter("wrong", talk, held, " It holds those found." * as_before)
        lost = f"the unit lost its {wrong} coefficients over a power cycle"
        if not all(each.reply or each.reply_hex for each in talk.dialogue.save):
            raise LinkError(f"{lost}, or the command to save them never reached it")
        mounted.reject(lost)
    else:
        ledger.enter("verified", talk, held)


def _read(talk: Conversation, stores: Iterable[str]) -> Numbers:
    return {name: talk.read(name) for name in stores}


def _differing(talk: Conversation, wanted: Numbers, held: Mapping[str, Mapping[str, float]]) -> str:
    """The sensors whose numbers disagree, in words."""
    stores = talk.dialogue.coefficients.items()
    return " and ".join(
        name
        for name, store in stores
        if name in wanted and not store.agrees(wanted[name], held[name])
    )
