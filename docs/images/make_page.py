"""Remakes the picture of the operator page: `python -m docs.images.make_page`.

Needs the test dependencies, and Chromium on PATH.
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, sync_playwright

from docs.images.make_certificate import GAP, OFFLINE
from validation.served_page import served_page

PICTURE = Path(__file__).with_name("page.png")
SCREEN, SCALE = {"width": 1200, "height": 760}, 0.75


def screen(browser: Browser, arguments: str, serials: list[str], moment: str) -> Image.Image:
    with (
        tempfile.TemporaryDirectory() as scratch,
        served_page(Path(scratch), *arguments.split(), "--seed=1") as (_, client),
        browser.new_page(viewport=SCREEN, device_scale_factor=SCALE) as page,
    ):
        for slot, serial in enumerate(serials):
            client.answer(client.prompt("serial", slot), serial)
        client.answer(client.prompt("start"), "y")
        client.await_state(lambda state: moment in str(state), 600)
        page.goto(client.address)
        page.locator("#charts figure").first.wait_for()
        return Image.open(io.BytesIO(page.screenshot()))


def main() -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        two = "triaxial --slots=2 --sim-unit=good --sim-unit=bias"
        screens = [
            screen(browser, "imu --real-time", ["SN0417"], "gyro.scale.x"),
            screen(browser, two, ["SN0418", "SN0419"], "'table': 'rest'"),
        ]
    width, height = screens[0].size
    picture = Image.new("RGB", (2 * width + 3 * GAP, height + 2 * GAP), "#d5d9de")
    for column, each in enumerate(screens):
        picture.paste(each, (GAP + column * (width + GAP), GAP))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
