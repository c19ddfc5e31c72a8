import io
import re

import pytest
from pypdf import PdfReader

import bench.run.session.html_report  # noqa: F401  Loaded before pytester, which would unload it.
from bench.core.record import Omission, Table
from bench.reports.certificate import render_certificate
from tests.reports.plans import run_plan
from tests.reports.records import MARKUP, full_record

ROWS = 110
A4_TEXT_WIDTH_PX = round((210 - 2 * 14) / 25.4 * 96)


@pytest.fixture(scope="module")
def certificate(browser, tmp_path_factory):
    record = full_record(MARKUP, offset=0.2, rows=ROWS, simulated=True, serial='<b>../1"')
    record.product = "imu"
    record.measurements[0].value = -419430.3984
    wide = [f"gyro {index}" for index in range(25)]
    record.tables.append(Table(title="Wide", header=wide, rows=[["w" * 40, *wide[1:]]]))
    path = tmp_path_factory.mktemp("page") / "certificate.html"
    path.write_text(render_certificate(record), "utf-8")
    page = browser.new_page(java_script_enabled=False)
    page.goto(path.as_uri())
    return page


def test_the_verdict_and_plots_show_without_javascript(certificate):
    certificate.emulate_media(media="screen")
    certificate.set_viewport_size({"width": 1100, "height": 700})
    verdict = certificate.locator("#verdict strong")
    assert verdict.inner_text() == "FAIL"
    assert verdict.bounding_box()["y"] < 400
    assert certificate.locator(".subject b").inner_text() == '<b>../1"'
    assert certificate.locator("svg.chart").bounding_box()["height"] > 200


@pytest.mark.parametrize(("media", "width"), [("print", A4_TEXT_WIDTH_PX), ("screen", 390)])
def test_nothing_is_wider_than_the_paper_or_a_phone(certificate, media, width):
    certificate.emulate_media(media=media)
    certificate.set_viewport_size({"width": width, "height": 900})
    assert certificate.evaluate("document.querySelector('main').scrollWidth") <= width


def test_no_number_is_folded_in_print(certificate):
    certificate.emulate_media(media="print")
    certificate.set_viewport_size({"width": A4_TEXT_WIDTH_PX, "height": 900})
    lines = certificate.locator(".values td.number").evaluate_all(
        """cells => cells.map(cell => {
            const text = document.createRange();
            text.selectNodeContents(cell);
            return text.getClientRects().length;
        })"""
    )
    assert set(lines) == {1}


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_every_printed_page_stands_alone(certificate, paper):
    certificate.emulate_media(media="print")
    sheets = PdfReader(io.BytesIO(certificate.pdf(format=paper))).pages
    pages = [" ".join(sheet.extract_text().split()) for sheet in sheets]
    assert len(pages) >= 3
    for number, text in enumerate(pages, 1):
        assert "SIMULATED · FAIL" in text
        assert 'imu <b>../1"' in text
        assert f"Page {number} of {len(pages)}" in text
        assert "custom.filler" not in text or re.search("95 % interval|Budget, % of var", text)
    printed = re.findall(r"custom\.filler\.(\d+) -?0\.\d{4} ± 0\.0050", " ".join(pages))
    assert printed == [str(index) for index in range(ROWS)]


def test_the_engineers_report_shows_a_passed_step_and_keeps_text_as_text(browser, pytester):
    run_plan(pytester).assert_outcomes(passed=1)
    page, errors = browser.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto((pytester.path / "report.html").as_uri())
    assert page.locator("#verdict strong").inner_text() == "PASS · SIMULATED"
    assert page.locator(".col-testId").inner_text().endswith("test_angle[<u>id</u>]")
    assert "<b>../1</b>" in page.locator("#environment").inner_text()
    assert "0.0620" in page.locator(".step .values").inner_text()
    assert page.locator(".step svg.chart").is_visible()
    assert page.locator("script").count() == 1
    assert page.locator("u, #title b, #environment b, .step b").count() == 0
    assert not errors


def test_many_reasons_leave_the_summary_and_every_hazard_on_page_one(browser):
    record = full_record("Note", offset=0.2, rows=40)
    names = [each.name for each in record.measurements[-40:]]
    record.reasons = [f"{name} is above its limit" for name in names] + ["the table may spin"]
    record.not_tested = [Omission(subject=f"Subject {n}", reason="No means.") for n in range(15)]
    page = browser.new_page()
    page.set_content(render_certificate(record))
    first, *rest = (s.extract_text() for s in PdfReader(io.BytesIO(page.pdf(format="A4"))).pages)
    assert all(words in first for words in ("table may spin", "37 more reasons", "Decision rule"))
    assert f"{names[-1]} is above its limit" in " ".join(rest)
