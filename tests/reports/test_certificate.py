import re
from datetime import timedelta

import pytest

from bench.config.station import load_station
from bench.core.record import Step, Verdict
from bench.core.verdict import conclude
from bench.reports.certificate import render_certificate
from bench.reports.names import plain_name
from instruments.errors import InputError
from tests.reports.pages import Page
from tests.reports.records import MARKUP, STARTED, full_record
from tests.support.files import with_plan, write


def text_of(record):
    return Page(render_certificate(record)).text


def test_it_states_everything_that_a_certificate_must():
    text = text_of(full_record(serial="SN-042", operator="night shift", station="cell 3"))
    for expected in [
        "PASS The unit meets every declared limit. 5 limits: 5 met.",
        "Serial number SN-042 Operator night shift Station cell 3",
        "Started 2026-03-04 09:30:00 UTC+05:30",
        "2026-01-15 2027-01-15",
        "gyrobench 9.8.7",
        "SHA-256 " + "ab" * 32,
        "Guard band. A value passes if its whole 95 % interval",
        "Offset custom.offset 0.0200 ± 0.0050 deg ± 0.1 PASS",
        "Offset custom.offset table angle 64, noise 36",
        "Filler custom.filler.* table angle 64, noise 36",
        "Date of issue 2026-03-04",
        "Method The test plan of plain, revision abababababab",
        "ILAC G8:09/2019, 4.2.3",
        "coverage factor k = 1.96",
        "custom.ripple < 0.013 % ≤ 0.5 PASS",
        "custom.hidden not observable",
        "18,500 frames: 3 lost",
        "1. The axes are square.",
        "matrix 1 0 0 0 1 0 0 0 1 bias 0.125 0 0",
        "4.25 not cleared one of plain, 2",
        "1 5.000e-01 -20, +20 %",
        "12.5 plain",
        "Approved by",
    ]:
        assert expected in text
    assert "SIMULATED" not in text


LABORATORY = """extends = "virtual"
[laboratory]
name = "Example laboratory"
address = "1 Example Road"
place = "Cell 3"
logo = "logo.svg"
authoriser = "Head of quality"
ambient = "20 to 24 °C"
traceability = "Traceable to the SI."
[table]
certificate = "K-17"
"""
METHOD = 'method = { name = "ATP-7", revision = "C" }'
LABELS = ["Customer", "Place of test", "Ambient", "Authorised by", "Traceability", "Certificate"]


def test_the_laboratorys_details_reach_the_page(run_unit, tmp_path):
    write(tmp_path, "lab/logo.svg", '<svg xmlns="http://www.w3.org/2000/svg"/>')
    write(tmp_path, "lab/base.toml", LABORATORY)
    station = write(tmp_path, "cell.toml", 'extends = "lab/base.toml"')
    product = with_plan(tmp_path, "def test_a(check): check('custom.a', GOOD)", header=METHOD)
    record = run_unit(product, station=station, customer=MARKUP, ambient="23.1 °C")
    assert "Traceable" not in text_of(record)  # since it is simulated
    page = Page(render_certificate(record.model_copy(update={"simulated": False})))
    for expected in [
        *LABELS,
        "Example laboratory 1 Example Road",
        "Customer <b>../1</b>",
        "Place of test Cell 3 Ambient conditions 23.1 °C Method ATP-7, revision C",
        "Authorised by Head of quality",
        "VT-1 K-17",
        "Traceable to the SI.",
    ]:
        assert expected in page.text
    assert "script" not in page.tags
    assert dict(page.attributes)["src"].startswith("data:image/svg+xml;base64,")


def test_what_is_not_given_is_left_out_and_no_accreditation_is_claimed():
    text = text_of(full_record())
    assert not [label for label in [*LABELS, "ccredit", "17025"] if label in text]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('logo = "none.png"', "No such"),
        ('logo = "s.toml"', "not a PNG"),
        ('country = "Peru"', "two"),
    ],
)
def test_a_bad_laboratory_is_refused(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"laboratory.*{cause}"):
        load_station(write(tmp_path, "s.toml", f'extends = "virtual"\n[laboratory]\n{line}'))


@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("accel.bias.x", "Accelerometer x bias"),
        ("gyro.nonorthogonality.xy", "Gyro x–y non-orthogonality"),
        ("gyro.scale_error.3", "Gyro 3 scale factor error"),
        ("hrg.ripple.h2.angle", "HRG ripple 2nd harmonic angle"),
        ("correction.accel.bias.x", "Accelerometer x bias correction"),
        ("custom.warm_up", "Warm up"),
    ],
)
def test_names_in_plain_words(name, plain):
    assert plain_name(name) == plain


def test_the_verdict_and_its_reasons_come_first():
    text = text_of(full_record(offset=0.2))
    order = ["FAIL The unit does not", "above its limit", "Findings", "Operator", "Statements"]
    order += ["Results", "Corrections", "Annex A. Plots", "Uncertainty budgets"]
    assert sorted(order, key=text.index) == order
    assert "Approved by" not in text


def test_each_step_shows_the_value_with_the_least_margin():
    # The fillers reach 0.073 of the 0.1 allowed.
    assert "square. Filler 2 passed" in text_of(full_record(offset=0.02))
    assert "square. Offset passed" in text_of(full_record(offset=-0.09))


def test_a_step_is_not_said_to_pass_or_to_break_the_bench_when_it_did_neither():
    record = full_record(offset=0.2)
    hidden = next(entry for entry in record.measurements if entry.value is None)
    hidden.step, hidden.verdict = "dead", Verdict.ERROR
    record.steps += [
        Step(name="idle", outcome="passed"),
        Step(name="dead", outcome="error"),
        Step(name="broken", outcome="error", message="the table stalled"),
    ]
    badges = re.findall(r'<td><span class="badge (\w+)">([a-z, ]+)<', render_certificate(record))
    assert badges[-3:] == [
        ("NEUTRAL", "done, no limits"),
        ("NEUTRAL", "not observable"),
        ("ERROR", "error"),
    ]


def test_it_names_simple_acceptance():
    record = full_record().model_copy(update={"decision_rule": "simple"})
    assert "Simple acceptance" in text_of(record)
    assert "Guard band" not in text_of(record)


def test_it_needs_no_script_and_no_other_file():
    html = render_certificate(full_record(simulated=True))
    page = Page(html)
    assert not {"script", "link", "iframe", "object"} & set(page.tags)
    links = [value for name, value in page.attributes if name in ("href", "src")]
    assert links
    assert all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"@import|url\((?!#)", html)


def test_users_text_adds_no_element_anywhere():
    texts = ("x" * len(MARKUP), MARKUP)
    plain, marked = (Page(render_certificate(full_record(text))) for text in texts)
    assert marked.tags == plain.tags
    assert "Serial number <b>../1</b>" in marked.text
    assert "\x1b" not in marked.text


@pytest.mark.parametrize("ending", [{"aborted": "Ctrl-C"}, {"faults": ["the table stalled"]}, None])
def test_an_incomplete_run_cannot_be_taken_for_a_pass(ending):
    record = full_record()
    if ending:
        conclude(record, **ending)
    else:
        record.verdict = record.finished = None
    text = text_of(record)
    assert "Record of an incomplete test" in text
    assert "neither accepted nor rejected" in text
    assert "NOT VALID" in text
    assert "do not apply" in text
    assert not re.search("PASS|certificate|Approved by", text)


@pytest.mark.parametrize("verdict", [None, Verdict.PASS])
def test_an_analysis_says_that_it_is_no_certificate(verdict):
    record = full_record(kind="analysis", origin="log.csv").model_copy(update={"verdict": verdict})
    text = text_of(record)
    assert "Analysis of a log" in text
    assert "log.csv" in text
    assert "This is not an acceptance certificate" in text
    assert "Approved by" not in text


def test_a_replay_names_its_origin():
    text = text_of(full_record(kind="replay", origin="run-17"))
    assert "REPLAY. Recomputed from the raw capture of run run-17" in text


def test_an_instrument_is_marked_from_the_day_after_its_due_date():
    due = STARTED.replace(year=2027, month=1, day=15)
    assert "OVERDUE" not in text_of(full_record(started=due))
    assert "OVERDUE" in text_of(full_record(started=due + timedelta(days=1)))
