"""The operator page in Chromium, against a real-time virtual bench in another process than the run.

Times run between the browser and the emulated controller, and include Playwright's own delay.
"""

import gc
import shutil
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import sin
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from bench.capture import layout
from bench.capture.reader import read_journal
from bench.core import events as kinds
from bench.core.record import Measurement, Step
from bench.run import RunRequest
from bench.run.live_signals import INTERVAL
from bench.ui.page import app
from bench.ui.page.events import ActivityEvent
from bench.ui.page.server import PageServer
from validation import soak
from validation.served_bench import ServedBench, wait_until, write_short_product
from validation.served_page import PageClient, served_page

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
STOP_BUDGET, VERDICT_BUDGET = 0.2, 2.0
_TICKS_PER_MINUTE = round(60 / INTERVAL)
_UNITS = {f"{name}.{axis}": "g" for name in ("gyro", "accel") for axis in "xyz"}
# A locator would look only twice a second by then.
_AWAIT_VERDICT = """() => new Promise((done) => new MutationObserver(
    () => document.querySelector(".verdict") && requestAnimationFrame(() => done()),
).observe(document.getElementById("slots"), { childList: true }))"""
Row = tuple[str, str, float, str]


@contextmanager
def opened(browser: Browser, served: ServedBench) -> Iterator[tuple[Page, PageClient]]:
    command = ("short.toml", "--station", "station.toml")
    with served_page(served.folder, *command) as (_, client), browser.new_page() as page:
        page.goto(client.address)
        yield page, client


def stop_delay(browser: Browser, folder: Path, presses: int) -> list[Row]:
    write_short_product(folder, spin_seconds=100)
    delays = []
    with ServedBench(folder) as served, opened(browser, served) as (page, client):
        table, clock = served.bench.axes["table"], served.bench.clock
        for press in range(presses):
            client.start(f"SN{press}")
            wait_until(lambda: table.rate() > 50)
            page.hover("#stop")
            time.sleep(0.25 * press / presses)  # across the run's own polling cycle
            pressed = clock.now()
            page.mouse.down()
            page.mouse.up()
            client.verdict()
            delays.append(served.probe.first_stop("table", pressed) - pressed)
    print("Stop to the controller:", ", ".join(f"{1e3 * each:.0f} ms" for each in delays))
    what = f"from pressing Stop to the controller, slowest of {presses}"
    return [(what, f"{STOP_BUDGET} s", max(delays) / STOP_BUDGET, "at most 1x")]


def verdict_delay(browser: Browser, folder: Path, product: str) -> list[Row]:
    """A plan's last motion may be a rest that it records, so the time counts from its end."""
    (folder / "short.toml").write_text(f'extends = "{product}"', encoding="utf-8")
    with ServedBench(folder) as served, opened(browser, served) as (page, client):
        client.start("SN1")
        page.evaluate(_AWAIT_VERDICT)
        shown = served.bench.clock.now()
        probe, recorded = served.probe, _last_segment_end(served)
        moved = max(min(end, probe.first_stop(role, start)) for role, start, end in probe.motions)
        verdict = client.verdict()["unit.0"]["result"]
    print(
        f"{product}: {verdict['verdict']} shown {shown - moved:.2f} s after the axes stopped, "
        f"and {shown - recorded:.2f} s after the last segment"
    )
    assert verdict["verdict"] in ("PASS", "FAIL", "INCONCLUSIVE"), verdict
    what = f"from `{product}`'s last move or recorded rest to its verdict on the page"
    delay = shown - max(moved, recorded)
    return [(what, f"{VERDICT_BUDGET:g} s", delay / VERDICT_BUDGET, "at most 1x")]


def _last_segment_end(served: ServedBench) -> float:
    """On the bench's clock. The unit's bytes tie that to the run's."""
    (run,) = served.run_folders()
    end = max(entry["end"] for entry in read_journal(run) if entry["kind"] == "take")
    arrivals = np.fromfile(run / layout.FOLDER / layout.ARRIVALS, layout.ARRIVAL)
    received = arrivals["end"][arrivals["time"] <= end][-1]
    times, chunks = zip(*served.probe.sent, strict=True)
    return float(times[np.searchsorted(np.cumsum(list(map(len, chunks))), received)])


@contextmanager
def through_the_page(browser: Browser, served: ServedBench, seconds: float) -> Iterator[None]:
    with opened(browser, served) as (page, client):
        client.start("SN1")
        yield
        page.wait_for_selector(".verdict", timeout=1e3 * (2 * seconds + 300))
        assert page.locator("#charts figure").count() == 2


def frames_kept(browser: Browser, folder: Path, seconds: float) -> list[Row]:
    result = soak.soak(folder, seconds, partial(through_the_page, browser))
    print(result)
    sent = result["frames"] + result["lost"]
    kept = result["frames"] - result["flagged"] - result["repeated"]
    what = f"frames lost in {seconds:g} s at {soak.RATE:,} Hz, with the page open"
    return [(what, f"the {sent:,} sent", 1 - kept / sent, "0x")]


def one_tick(tick: int) -> Iterator[kinds.RunEvent]:
    """A fifth of a second of one long run, with a step, a value and an incident now and then."""
    now = tick * INTERVAL
    values = {name: sin(now / (1 + index)) for index, name in enumerate(_UNITS)}
    yield kinds.SignalEvent(now, [values], _UNITS)
    yield kinds.MotionEvent(now, {"table": now, "tilt": sin(now)}, "moving")
    yield kinds.ProgressEvent("spin", now, 3700.0)
    if not tick % 25:
        name = f"custom.{tick // 25 % 60}"
        entry = Measurement(name=name, value=sin(now), uncertainty=0.1, unit="g", upper=2)
        yield kinds.MeasurementEvent("SN1", entry.model_copy(update={"verdict": "PASS"}))
        yield kinds.StepEvent("SN1", Step(name=name, outcome="passed"), True)
        yield kinds.IncidentEvent(now, f"A segment was repeated at {now:.0f} s.")


def memory(browser: Browser, folder: Path, ticks_per_update: int) -> list[Row]:
    """An hour's events, fed as fast as the page draws them."""
    sizes, product = [], str(write_short_product(folder))
    tracemalloc.start()
    with (
        patch.object(app, "_GLANCE", 0.002),
        PageServer(RunRequest("", [], out=folder), [product]) as server,
        browser.new_page() as page,
    ):
        page.goto(server.address)
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable")
        begun = [kinds.ShiftEvent("imu", "", True, 1), kinds.ScanEvent(0, "SN1", [])]
        for event in [*begun, ActivityEvent("running")]:
            server.board.show(event)
        for tick in range(1, 60 * _TICKS_PER_MINUTE + 1):
            for event in one_tick(tick):
                server.board.show(event)
            if not tick % ticks_per_update:
                time.sleep(0.005)
            if not tick % _TICKS_PER_MINUTE:
                page.get_by_text(f"repeated at {tick * INTERVAL:.0f} s").wait_for(timeout=3e5)
            if tick in (10 * _TICKS_PER_MINUTE, 60 * _TICKS_PER_MINUTE):
                tools.send("HeapProfiler.collectGarbage")
                gc.collect()
                found = tools.send("Performance.getMetrics")["metrics"]
                metrics = {each["name"]: each["value"] for each in found}
                own = tracemalloc.get_traced_memory()[0]
                sizes.append((metrics["JSHeapUsedSize"], metrics["Nodes"], own))
    tracemalloc.stop()
    names = ("the page's JavaScript heap", "the page's DOM nodes", "the server's allocations")
    rows = []
    for name, early, late in zip(names, *sizes, strict=True):
        print(f"{name}: {early:,.0f} after 10 minutes' events, {late:,.0f} after 60")
        rows.append((f"{name} after an hour's events", "after ten minutes'", late / early, "flat"))
    return rows


def measure(quick: bool = False) -> list[Row]:
    products = ("triaxial",) if quick else ("triaxial", "imu", "hrg")
    parts = [
        partial(stop_delay, presses=2 if quick else 10),
        *(partial(verdict_delay, product=product) for product in products),
        partial(frames_kept, seconds=20 if quick else 300),
        partial(memory, ticks_per_update=10 if quick else 1),
    ]
    rows = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        for part in parts:
            with TemporaryDirectory() as scratch:
                rows += part(browser, Path(scratch))
    return rows
