"""Checks of a unit's stream: its content, its true rate, and what became of its frames."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bench.capture.timebase import measure_period
from bench.config.product import LinkPolicy
from bench.workflows.doctor.decoded_stream import DecodedStream
from bench.workflows.doctor.findings import Finding, note, ok, problem
from bench.workflows.doctor.listener import POLL
from instruments.wire.tally import Counts, Tally

_USUAL_RATES = (
    1, 2, 4, 5, 10, 20, 25, 40, 50, 60, 80, 100, 120, 125, 200, 250, 400, 500, 800, 1000, 1600,
    2000, 4000, 5000,
)  # fmt: skip
_WORST_CLOCK = 0.1
"""A rate further than this from the nominal one is another setting, and no error of a clock."""
_BITS_PER_BYTE = 10
_PAUSE = 0.3
_COMPLAINTS = {
    ("vectornav", b"$VNERR,0C"): "error 0C: its baud rate is too low for the output asked of it",
    ("vectornav", b"$VNERR,0B"): "error 0B: its output has overflowed",
    ("vectornav", b"$VNERR"): "an error ($VNERR)",
    ("xsens", b"\xfa\xff\x42\x01\x29"): "error 29: it has more data than the link can carry",
    ("xsens", b"\xfa\xff\x42\x01"): "an error (message 42)",
}
_FLAGS = {
    "stim300": "Bit 7 of a status byte is a system error, 6 start-up, 5 conditions, 4 overload.",
    "kvh1750": "An axis is invalid although the CRC is good. Ask for its built-in test (?bit,2).",
    "xsens": "A sensor is clipping.",
    "vectornav": "A sensor is saturated.",
}


@dataclass(frozen=True)
class Expected:
    """What the product and the port lead one to expect."""

    clock_error: float
    """How far the sample rate may be from the nominal one, as a fraction."""
    link: LinkPolicy
    baud: int | None
    """None where the line's speed is not known at this end."""


def check_content(decoded: DecodedStream, expected: Expected) -> Iterator[Finding]:
    name, data = decoded.wire.format, decoded.recording.data
    said = [text for (kind, sign), text in _COMPLAINTS.items() if kind == name and sign in data]
    if said:
        yield problem(f"The unit reports {said[0]}.")
    if name == "vectornav" and b"$VNYMR" in data and "gyro.x" in decoded.wire.units():
        yield note("$VNYMR's rates have had the unit's estimate of the bias removed: use $VNIMU.")
    if (decoded.is_sample & decoded.frames.valid).any():
        return
    found = type(decoded.wire).recognise(data, {})
    content = getattr(decoded.wire, "content", ())
    found["content"] = [s for s in content if np.isfinite(decoded.frames.column(f"{s}.x")).any()]
    if name == "vectornav":
        found.setdefault("counter", "none")
    for names in (["content"], ["counter"], ["content", "counter"]):
        keys = {key: found[key] for key in names if key in found}
        with suppress(ValueError):
            other = decoded.with_keys(keys)
            if (other.is_sample & other.frames.valid).any():
                yield problem(
                    "The frames are intact, but lack something that [wire] relies on. Have the "
                    "unit send it, or do without.",
                    **keys,
                )
                return
    if not decoded.is_sample.any():
        yield problem("The frames are intact, but none has every column that [wire] declares.")


def check_rate(decoded: DecodedStream, expected: Expected) -> Iterator[Finding]:
    nominal = decoded.wire.sample_rate
    if not (measured := _true_rate(decoded)):
        yield problem("Too few samples came to time them. Try more --seconds.")
        return
    rate, accuracy = measured
    error = rate / nominal - 1
    digits = max(0, 1 - int(np.floor(np.log10(rate * accuracy))))
    found = f"It sends {rate:.{digits}f} ± {rate * accuracy:.{digits}f} samples a second"
    if abs(error) <= expected.clock_error + accuracy:
        yield ok(f"{found}, for a nominal {nominal:g}.")
    elif abs(error) < _WORST_CLOCK:
        yield problem(
            f"{found}, {error:+.1%} from its nominal {nominal:g}. Every angle integrated at the "
            "nominal rate is off by as much. Suspect its clock, or an external trigger."
        )
    else:
        needed = nominal * np.median(np.diff(decoded.frames.end)) * _BITS_PER_BYTE
        crowded = expected.baud and needed > expected.baud
        why = f" That would take {needed:.0f} baud, and the line has {expected.baud}."
        nearest = min(_USUAL_RATES, key=lambda usual: abs(usual / rate - 1))
        setting = nearest if abs(nearest / rate - 1) < 0.02 + accuracy else float(f"{rate:.3g}")
        yield problem(
            f"{found}, not {nominal:g}.{why if crowded else ''} Set the unit, or the product.",
            sample_rate=setting,
        )


def check_silence(decoded: DecodedStream, expected: Expected) -> Iterator[Finding]:
    """Neither a counter nor the rate shows a unit that has stopped sending."""
    if not (measured := _true_rate(decoded)):
        return
    counts, (rate, _), seconds = _counts(decoded), measured, decoded.recording.seconds
    silent = seconds - (counts.samples + (counts.lost or 0)) / rate
    if silent > _PAUSE + 3 / rate + 0.02 * seconds:
        yield problem(f"It was silent for {silent:.1f} s of {seconds:g}. Check its power supply.")


def check_counter(decoded: DecodedStream, expected: Expected) -> Iterator[Finding]:
    step, fields = decoded.usual_step, decoded.table.get("fields", [])
    if fields and step and step > 1 and np.mean(decoded.steps % step == 0) > 0.9:
        yield problem(
            f"The counter goes {step} times as far with each frame as [wire] says.",
            fields=[
                field | {"step": step * field.get("step", 1)}
                if field.get("role") == "counter"
                else field
                for field in fields
            ],
        )


def check_frames(decoded: DecodedStream, expected: Expected) -> Iterator[Finding]:
    counts = _counts(decoded)
    trouble = {"lost": counts.lost, "corrupt": counts.corrupt, "repeated": counts.repeated}
    trouble |= {"flagged": counts.flagged, "counter restarts": counts.restarts or None}
    listed = ", ".join(f"{count} {kind}" for kind, count in trouble.items() if count is not None)
    text = f"{counts.frames:,} frames: {listed}."
    if counts.lost is None:
        text += " Without a counter, a loss is hard to see."
    bad = sum(count or 0 for count in trouble.values())
    if bad > expected.link.max_bad_fraction * counts.frames:
        yield problem(" ".join([text, "That would spoil a run.", *_causes(decoded, counts)]))
    else:
        yield note(text) if bad else ok(text)


def check_delivery(decoded: DecodedStream, expected: Expected) -> Iterator[Finding]:
    times, ends = decoded.recording.times, decoded.recording.ends
    if expected.baud is None or len(times) < 10:
        return
    load = (ends[-1] - ends[0]) * _BITS_PER_BYTE / (times[-1] - times[0]) / expected.baud
    if 0.9 < load < 1.1:  # above that, the port is a USB device that ignores its baud rate
        yield note(f"The line is {load:.0%} full. A higher baud rate would leave some room.")
    gap = float(np.median(np.diff(times)))
    if gap > 3 * POLL and gap * decoded.wire.sample_rate > 1.5:
        yield note(
            f"Frames come in clumps {gap * 1e3:.0f} ms apart, as through a USB adapter. A run "
            "allows for that. An FTDI adapter's `latency_timer` can be set to 1 ms."
        )


def _true_rate(decoded: DecodedStream) -> tuple[float, float] | None:
    """Samples a second on this computer's clock, and how well that is known, as a fraction."""
    ends = decoded.frames.end[decoded.is_sample]
    ticks = np.arange(len(ends), dtype=float)
    if decoded.usual_step == 1:  # so lost samples count too
        ticks[1:] = np.cumsum(np.where(decoded.steps > len(ends), 1, decoded.steps))
    reads = np.searchsorted(decoded.recording.ends, ends)
    newest = np.diff(reads, append=-1) != 0
    ticks, arrivals = ticks[newest], decoded.recording.times[reads[newest]]
    if len(ticks) < 5 or ticks[-1] == ticks[0] or arrivals[-1] == arrivals[0]:
        return None
    period = measure_period(ticks, arrivals, 1 / decoded.wire.sample_rate)
    # In so short a time, even the promptest arrival may be late by a sample and a poll.
    lateness = min(period.seconds, 0.016) + POLL
    return 1 / period.seconds, max(period.accuracy, 1.5 * lateness / (arrivals[-1] - arrivals[0]))


def _counts(decoded: DecodedStream) -> Counts:
    tally = Tally(decoded.wire)
    tally.add(decoded.frames)
    # Listening begins and ends in mid-frame.
    tally.counts.corrupt -= bool(decoded.frames.corrupt_before[:1].any())
    return tally.counts


def _causes(decoded: DecodedStream, counts: Counts) -> Iterator[str]:
    name = decoded.wire.format
    if counts.corrupt:
        yield "Check the cable, its earth and its termination, or lower the baud rate."
        if name == "text":
            yield "If the unit sends other lines too, name them in `ignore`."
        if name == "vectornav" and decoded.wire.baud == 921600:
            yield "At 921600 baud a VN-100 has been seen to garble until its power was cycled."
    elif counts.lost or counts.restarts:
        yield "No byte was damaged: suspect a full line or buffer, or the counter's `modulus`."
    if counts.repeated:
        yield "The counter stands still at times: check its place in the frame and its `step`."
    if counts.flagged:
        yield _FLAGS.get(name, "The unit flags its frames, or `mask` and `healthy` are wrong.")
