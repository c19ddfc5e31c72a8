"""Remakes the sample certificate and its picture: `python docs/images/make_certificate.py`.

Needs the test dependencies, and Chromium on PATH.
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from bench.run import RunRequest, run_plan

ROOT = Path(__file__).resolve().parents[2]
SAMPLE = ROOT / "reports" / "sample-certificate.html"
PICTURE = Path(__file__).with_name("certificate.png")
WIDTH, GAP, MARGIN = 900, 12, 24
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def make_sample() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        request = RunRequest("triaxial", ["SN001"], out=Path(scratch), seed=1, operator="example")
        (outcome,) = run_plan(request)
        SAMPLE.parent.mkdir(exist_ok=True)
        shutil.copyfile(outcome.folder / "certificate.html", SAMPLE)


def make_picture() -> None:
    """The top of the page, beside the stretch that ends with its plots."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        page.goto(SAMPLE.as_uri())
        top, steps_end = _edges(page, "main")[0][0], _edges(page, "#step-1")[0][1]
        plots_end, headings = _edges(page, ".figures")[0][1], _edges(page, ".step-title")
        whole = Image.open(io.BytesIO(page.screenshot(full_page=True)))
    height = steps_end - top + MARGIN
    heading = min(start for start, _ in headings if start - GAP >= plots_end - height)
    picture = Image.new("RGB", (2 * WIDTH + 3 * GAP, height + 2 * GAP), "#d5d9de")
    for column, (start, end) in enumerate([(top, steps_end + GAP), (heading - GAP, plots_end)]):
        sheet = Image.new("RGB", (WIDTH, height), "white")
        sheet.paste(whole.crop((0, start, WIDTH, end)), (0, column * (height - end + start) // 2))
        picture.paste(sheet, (GAP + column * (WIDTH + GAP), GAP))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)


def _edges(page: Page, selector: str) -> list[tuple[int, int]]:
    boxes = filter(None, (element.bounding_box() for element in page.locator(selector).all()))
    return [(round(box["y"]), round(box["y"] + box["height"])) for box in boxes]


if __name__ == "__main__":
    make_sample()
    make_picture()
