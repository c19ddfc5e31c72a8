"""The examination of one unit: first a way to read its bytes, then what they say."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial

from bench.config.product import LinkPolicy, Product
from bench.config.tomlfile import Tables
from bench.workflows.doctor import readings, stream
from bench.workflows.doctor.decoded_stream import DecodedStream
from bench.workflows.doctor.findings import Finding, Report, State, note, problem
from bench.workflows.doctor.formats import describe_framing, find_format, holds_frames
from bench.workflows.doctor.greeting import greet, polled
from bench.workflows.doctor.listener import Listener, PortRecording
from bench.workflows.doctor.ports import BAUD_RATES, has_baud_rate
from bench.workflows.doctor.readings import Surroundings
from instruments.errors import LinkError
from instruments.units import si_factor

_GLANCE = 0.3
_CLOCK_ERROR = 0.01
_WIRING = (
    "Without a [dialogue], a unit must be set to stream. On RS-422, try the two receive "
    "wires the other way round: makers disagree on which is which."
)

Check = Callable[[DecodedStream], Iterator[Finding]]


@dataclass(frozen=True)
class UnitExam:
    report: Report
    product: Product | None
    seconds: float
    around: Surroundings | None
    """None while the table moves, when no reading can be foretold."""

    @property
    def _declared(self) -> Tables | None:
        return self.product.tables["wire"] if self.product else None

    @property
    def _where(self) -> str:
        return f"[wire] of {self.product.path if self.product else 'a product file'}"

    @property
    def _policy(self) -> LinkPolicy:
        return self.product.header.link if self.product else LinkPolicy()

    def run(
        self, listener: Listener, other_rates: bool, polling: ExitStack
    ) -> DecodedStream | None:
        """The unit as the corrected table reads it, or None if no table does."""
        for finding in greet(self.product, listener) if self.product else ():
            self.report.add(finding, self._where)
        polling.enter_context(polled(self.product, listener))
        self._await_start(listener)
        recording = self._record(listener)
        table = find_format(self._declared, recording.data)
        if table is None:
            table, recording = self._search(listener, recording, other_rates)
        if table is None:
            return None
        decoded = DecodedStream(table | {"baud": listener.baud}, recording)
        if self.product and table["format"] == self.product.wire.format:
            decoded = readings.in_likelier_byte_order(decoded, self.around or Surroundings())
            self._report_changes(decoded)
            return self._run_checks(decoded, listener)
        return self._adopt(decoded, listener)

    def _await_start(self, listener: Listener) -> None:
        """As a run does, allow for a unit that starts late, or flags its first frames."""
        decoder = self.product.wire.decoder() if self.product else None
        deadline = listener.clock.now() + self._policy.startup_time
        while listener.clock.now() < deadline:
            data = listener.record(_GLANCE).data
            if decoder.feed(data).valid.any() if decoder else data:
                return

    def _record(self, listener: Listener) -> PortRecording:
        return listener.record(max(self.seconds, self._time_for(12)))

    def _time_for(self, samples: int) -> float:
        return min(samples / self.product.wire.sample_rate, 30.0) if self.product else 0.0

    def _search(
        self, listener: Listener, first: PortRecording, other_rates: bool
    ) -> tuple[Tables | None, PortRecording]:
        declared, first_baud = self._declared, listener.baud
        framings = {first_baud: describe_framing(declared, first.data)}
        others = [rate for rate in BAUD_RATES if rate != first_baud and other_rates]
        for baud in others:
            try:
                listener.tune(baud)
            except LinkError:  # not every adapter has every rate
                continue
            data = listener.record(max(2 * _GLANCE, self._time_for(8))).data
            if table := find_format(declared, data):
                self._await_start(listener)
                recording = self._record(listener)
                return find_format(declared, recording.data) or table, recording
            framings[baud] = describe_framing(declared, data)
        if declared and holds_frames(declared, first.data):
            if listener.baud != first_baud:
                listener.tune(first_baud)
            return declared, first  # a bad line, which the counts will show
        self._give_up(first, framings, other_rates)
        return None, first

    def _give_up(self, first: PortRecording, framings: dict[int, str], searched: bool) -> None:
        """`framings` tells what could be seen at each baud rate, the declared one first."""
        if baud := next((baud for baud in framings if framings[baud]), None):
            keys = {"baud": baud} if baud != next(iter(framings)) else {}
            reader = "Neither [wire] nor any" if self.product else "No"
            finding = problem(f"{framings[baud]} {reader} shipped decoder reads that.", **keys)
        elif first.data:
            rates = "at any usual baud rate" if searched else "(check a converter's baud rate)"
            finding = problem(
                f"{len(first.data):,} bytes came, but no frame of a known format {rates}. They "
                f"begin {first.data[:24].hex(' ').upper()}. The line must be 8N1. {_WIRING} "
                "A unit that was sound before may need its power cycled."
            )
        else:
            finding = problem(
                f"Not a byte came. Check the power, the cable and the port. {_WIRING}"
            )
        self.report.add(finding, self._where)

    def _report_changes(self, decoded: DecodedStream) -> None:
        assert self.product and self._declared
        old, new = self.product.wire, decoded.wire
        keys = {
            key: decoded.table.get(key)
            for key in self._declared | decoded.table
            if getattr(old, key) != getattr(new, key)
        }
        if keys.pop("baud", None):
            text = f"The unit sends at {new.baud} baud, not {old.baud}."
            self.report.add(problem(text, baud=new.baud), self._where)
        if keys:
            text = f"The frames make sense only with another `{'` and `'.join(keys)}`."
            self.report.add(problem(text, **keys), self._where)

    def _adopt(self, decoded: DecodedStream, listener: Listener) -> DecodedStream:
        """Complete the table of a format that no product file names, and give it in one piece."""
        for _ in range(2):  # the rate, once known, scales other things
            for check in self._checks(listener):
                for finding in check(decoded):
                    decoded = _corrected(decoded, finding)
        rate = decoded.wire.sample_rate
        decoded = decoded.with_keys({"sample_rate": round(rate) if rate >= 10 else rate})
        text = f"The unit sends {decoded.wire.format} frames"
        if self.product:
            text += f", not {self.product.wire.format}. Remove the other keys of [wire]"
        if assumed := decoded.wire.assumptions():
            text += f". Confirm from its settings: {', '.join(assumed)}"
        state = State.PROBLEM if self.product else State.OK
        self.report.add(Finding(state, f"{text}.", decoded.table), self._where)
        return self._run_checks(decoded, listener)

    def _run_checks(self, decoded: DecodedStream, listener: Listener) -> DecodedStream:
        for check in self._checks(listener):
            for finding in check(decoded):
                corrected = _corrected(decoded, finding)
                shown = finding if corrected is not decoded else replace(finding, keys={})
                self.report.add(shown, self._where)
                decoded = corrected
            if not decoded.is_sample.any():
                break
        if self.around is None:
            self.report.add(note("The readings were not judged, since an axis is moving."))
        return decoded

    def _checks(self, listener: Listener) -> list[Check]:
        baud = listener.baud if has_baud_rate(listener.address) else None
        expected = stream.Expected(self._clock_error(), self._policy, baud)
        of_stream = [stream.check_content, stream.check_rate, stream.check_counter]
        of_stream += [stream.check_frames, stream.check_silence, stream.check_delivery]
        at_rest = [readings.check_gravity, readings.check_rest_rate, readings.check_field]
        at_rest += [readings.check_liveliness]
        return [
            *(partial(check, expected=expected) for check in of_stream),
            *(partial(check, around=self.around) for check in at_rest if self.around),
        ]

    def _clock_error(self) -> float:
        limit = self.product.limits.get("clock.error") if self.product else None
        if limit is None:
            return _CLOCK_ERROR
        return max(abs(end) for end in limit.ends if end is not None) * si_factor(limit.unit)


def _corrected(decoded: DecodedStream, finding: Finding) -> DecodedStream:
    """With the finding's keys, so that one mistake is not reported again in other guises."""
    with suppress(ValueError):
        return decoded.with_keys(finding.keys)
    return decoded
