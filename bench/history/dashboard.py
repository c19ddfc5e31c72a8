"""The dashboard: one static page, and for a large lot further pages of units beside it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from heapq import nlargest
from math import floor, log10
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bench import __version__
from bench.core.atomic import discard, write_atomically
from bench.core.record import Measurement
from bench.core.rounding import limits_text
from bench.history import plots
from bench.history.links import certificate_link
from bench.history.lot import Characteristic, Survey, attempts
from bench.history.queries import Filter, Run
from bench.maths.process import yield_interval
from bench.reports.pages import environment
from instruments.errors import InputError

UNITS_ON_THE_PAGE = 250
UNITS_NEEDING_A_LOOK = 50
UNITS_PER_ANNEX = 1000


@dataclass(frozen=True)
class Annex:
    """A page of units, by product and serial."""

    link: str
    first: Run
    last: Run


def write_dashboard(found: Survey, wanted: Filter, page: Path, charted: Sequence[str] = ()) -> None:
    """Write `page`. `charted` are patterns for the quantities that get full charts."""
    charts = {lot.product: plots.worth_charting(lot, charted) for lot in found.lots}
    if charted and found.lots and not any(charts.values()):
        raise InputError(
            f"--chart: no limited quantity with two values matches {' or '.join(charted)}"
        )
    page = page.resolve()
    pasts = [found.units[unit] for unit in sorted(found.units)]
    shared = {
        "simulated": found.simulated,
        "version": __version__,
        "made": datetime.now().astimezone(),
    }
    annexes = _write_annexes(pasts if len(pasts) > UNITS_ON_THE_PAGE else [], page, shared)
    if annexes:
        flagged = (past for past in pasts if _needs_a_look(past, found.simulated))
        pasts = nlargest(UNITS_NEEDING_A_LOOK, flagged, key=lambda past: past[-1].started)
    text = (
        environment("bench.history")
        .get_template("overview.html")
        .render(
            shared,
            survey=found,
            filters=_in_words(wanted),
            charts=charts,
            chosen=bool(charted),
            pasts=pasts,
            annexes=annexes,
            link=partial(certificate_link, page_folder=page.parent),
            plots=plots,
            yield_interval=yield_interval,
            limits=_limits,
            mean=_mean,
        )
    )
    write_atomically(page, text.encode())


def _write_annexes(pasts: Sequence[list[Run]], page: Path, shared: dict[str, Any]) -> list[Annex]:
    folder = page.with_name(f"{page.stem}-units")
    # Pages left from a larger lot would show pasts that are out of date.
    for stale in folder.glob("units-[0-9][0-9][0-9][0-9].html"):
        discard(stale)
    template = environment("bench.history").get_template("units.html")
    link = partial(certificate_link, page_folder=folder)
    annexes = []
    for number, start in enumerate(range(0, len(pasts), UNITS_PER_ANNEX), 1):
        part, name = pasts[start : start + UNITS_PER_ANNEX], f"units-{number:04d}.html"
        annexes.append(Annex(quote(f"{folder.name}/{name}"), part[0][0], part[-1][0]))
        text = template.render(shared, pasts=part, link=link, home=quote(f"../{page.name}"))
        folder.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return annexes


def _needs_a_look(past: Sequence[Run], simulated: bool) -> bool:
    tried = attempts(past, simulated)
    interrupted = any(run.left_out(simulated) in ("error", "aborted") for run in past)
    return interrupted or len(tried) > 1 or any(run.verdict != "PASS" for run in tried)


def _in_words(wanted: Filter) -> list[str]:
    named = {
        "product": wanted.product,
        "serial": wanted.serials,
        "station": wanted.station,
        "operator": wanted.operator,
        "from": wanted.since and wanted.since.date(),
        "through": wanted.before and wanted.before.date() - timedelta(days=1),
    }
    return [f"{word} {value}" for word, value in named.items() if value is not None]


def _limits(entry: Characteristic) -> str:
    ends = Measurement(
        name="", value=None, uncertainty=None, unit="", lower=entry.lower, upper=entry.upper
    )
    return limits_text(ends)


def _mean(mean: float, spread: float | None) -> str:
    """With as many digits as the spread makes meaningful."""
    if not spread or not mean:
        return f"{mean:.6g}"
    return f"{mean:.{min(max(floor(log10(abs(mean))) - floor(log10(spread)) + 3, 1), 12)}g}"
