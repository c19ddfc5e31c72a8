"""Records made by hand, with something in every part of a page."""

from datetime import datetime, timedelta, timezone

import numpy as np

from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.core.limits import Limit
from bench.core.record import (
    Chart,
    Curve,
    Event,
    Fault,
    Instrument,
    LinkCounts,
    Record,
    Series,
    Step,
    Table,
)
from bench.core.verdict import conclude

STARTED = datetime(2026, 3, 4, 9, 30, tzinfo=timezone(timedelta(hours=5, minutes=30)))
MARKUP = "<b>../1</b>\"'</style></svg><script>alert(1)</script>[bold]$\\frac{$\x1b[2J"


def chart(text="Residuals", **options):
    angle = np.linspace(0, 360, 25)
    measured = np.sin(np.radians(angle)) + np.random.default_rng(1).normal(0, 0.05, 25)
    series = [
        Series(label=text, x=angle, y=measured, low=measured - 0.1, high=measured + 0.1, group="x"),
        Series(label="model", x=angle, y=np.sin(np.radians(angle)), style="line", group="x"),
    ]
    marks = {"x_marks": {text: 90}, "y_marks": {text: 1.2}}
    return Chart(title=text, x_label=text, y_label=text, series=series, **marks | options)


def full_record(text="plain", *, offset=0.02, rows=3, **fields):
    """`text` goes wherever a user's words can. The one limit at stake is ±0.1 on `offset`."""
    names = [f"custom.filler.{index}" for index in range(rows)]
    limits = {name: Limit(within=0.1, unit="deg") for name in ["custom.offset", *names]}
    check = Checks(limits | {"custom.ripple": Limit(upper=0.5, unit="%")})
    check.step = "test_angles"
    budget = {"noise": 0.003, "table angle": 0.004}
    check("custom.offset", Estimate.from_budget(offset, budget, "deg"))
    for index, name in enumerate(names):
        check(name, Estimate.from_budget(0.08 * np.sin(index), budget, "deg"))
    check.chart(chart(text, caption=text))
    check.step = text
    check("custom.ripple", Estimate.upper_bound(0.0123, "%"))
    check(f"custom.{text}", Estimate.from_budget(1, {text: 0.1}, text))
    check("custom.hidden", Estimate.unobservable(text))
    check.table(Table(title=text, header=[text, "b"], rows=[[text, "1"]], caption=text))
    check.finding(text)
    check.curve(text, Curve(tau=[1, 2], adev=[0.5, 0.25], low=[0.4, 0.2], high=[0.6, 0.4]))
    check.correction(text, {"matrix": np.eye(3).tolist(), "bias": [0.125, 0, 0], text: text})
    named = ["id", "product", "product_title", "serial", "operator", "station", "virtual_unit"]
    defaults = dict.fromkeys(named, text) | {
        "verdict": None,
        "measurements": [],
        "started": STARTED,
        "finished": STARTED + timedelta(seconds=200),
        "table_time_s": 185,
        "software_version": "9.8.7",
        "plan_hash": "ab" * 32,
        "warnings": [text],
        "instruments": [
            Instrument(
                role="table",
                driver=text,
                identity=text,
                asset=text,
                calibrated="2026-01-15",
                calibration_due="2027-01-15",
            )
        ],
        "steps": [
            Step(name="test_angles", title="The axes are square.", outcome="passed"),
            Step(name=text, title=text, outcome="passed"),
        ],
        "events": [Event(time=12.5, message=text)],
        "link": LinkCounts(frames=18500, lost=3),
        "faults": [Fault(detected_at_s=4.25, candidates=[text, 2])],
    }
    record = Record(**defaults | fields)
    check.fill(record)
    conclude(record)
    return record
