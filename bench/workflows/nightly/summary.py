"""A night's page and JUnit file, each also under the name `latest` for a CI server to collect."""

from functools import partial
from pathlib import Path

import numpy as np

from bench import __version__
from bench.core.atomic import write_atomically
from bench.core.record import MAX_SERIES_POINTS, Chart, Series
from bench.history.links import certificate_link
from bench.reports.pages import environment
from bench.workflows.nightly.junit import junit_xml
from bench.workflows.nightly.reference import Watch
from bench.workflows.nightly.results import EXIT_CODES, Night

MOST_CHARTS = 4


def summary_page(night: Night) -> Path:
    return night.programme.out / "nightly" / f"{night.started:%Y%m%d-%H%M%S}.html"


def write_summary(night: Night) -> None:
    page = summary_page(night)
    page.parent.mkdir(parents=True, exist_ok=True)
    html = (
        environment("bench.workflows.nightly")
        .get_template("night.html")
        .render(
            night=night,
            exit_code=EXIT_CODES[night.outcome],
            version=__version__,
            link=partial(certificate_link, page_folder=page.parent),
            charts=_charts,
        )
    )
    for suffix, content in {".html": html.encode(), ".xml": junit_xml(night)}.items():
        for stem in (page.stem, "latest"):
            write_atomically(page.with_name(stem + suffix), content)


def _charts(watches: list[Watch]) -> list[Chart]:
    compared = (watch for watch in watches if watch.comparison)
    ranked = sorted(compared, key=lambda watch: (watch.is_drift, watch.severity), reverse=True)
    return [_chart(watch) for watch in ranked[:MOST_CHARTS]]


def _chart(watch: Watch) -> Chart:
    found = watch.comparison
    assert found
    baseline, later = np.split(
        np.arange(1, len(watch.baseline + watch.later) + 1), [len(watch.baseline)]
    )
    recent = later[-found.recent.nights :]
    shown = slice(-MAX_SERIES_POINTS, None)
    series = [
        Series(label="baseline", x=baseline, y=np.subtract(watch.baseline, found.mean)),
        Series(label="since", x=later[shown], y=np.subtract(watch.later[shown], found.mean)),
    ]
    if len(recent) > 1:
        level = np.full(2, found.recent.size)
        ends = [recent[0], recent[-1]]
        series.append(
            Series(label=f"mean of the last {len(recent)}", x=ends, y=level, style="dashed")
        )
    reach = found.tonight.allowed
    return Chart(
        title=watch.name,
        x_label="night",
        y_label="shift from the baseline" + ("" if watch.unit == "1" else f", {watch.unit}"),
        series=series,
        y_marks={"one night's limit": reach, "": -reach},
    )
