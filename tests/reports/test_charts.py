from xml.etree import ElementTree

import numpy as np
import pytest

from bench.core.record import MAX_SERIES_POINTS, Chart, Series
from bench.reports.charts import chart_svg
from tests.reports.records import chart


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter() if node.tag.endswith("}text")]


def one_series(x, y, **options):
    series = [Series(label="s", x=x, y=y)]
    return Chart(title="t", x_label="x", y_label="y", series=series, **options)


@pytest.mark.parametrize("label", ["$\\frac{$ <b>&", "$x^2$", "_a 1.23456 日本", 'id="x"   y'])
def test_labels_are_drawn_as_they_were_written(label):
    # Two axes, two marks and the legend.
    assert texts(chart_svg(chart(label))).count(label) == 5


def test_a_log_axis_has_plain_numbers():
    svg = chart_svg(one_series([0.01, 100], [1e-7, 1e-4], log_x=True, log_y=True))
    assert {"0.01", "1", "100", "1e-7", "1e-5"} <= set(texts(svg))


def test_a_mark_beyond_the_data_widens_the_axis():
    assert "limit" in texts(chart_svg(one_series([0, 1], [0, 1], y_marks={"limit": 50})))


@pytest.mark.parametrize("y", [[], [np.nan, np.nan], [0, -1], [1, 1]])
def test_a_series_with_nothing_to_show_still_draws(y):
    assert "x" in texts(chart_svg(one_series(range(len(y)), y, log_y=True)))


def test_a_faulty_chart_is_said_to_be_so():
    assert "cannot be drawn" in chart_svg(one_series([1, 2, 3], [1, 2]))


def test_a_cloud_of_points_stays_small():
    cloud = np.random.default_rng(0).normal(size=(2, MAX_SERIES_POINTS))
    assert len(chart_svg(one_series(*cloud))) < 100_000


def test_a_chart_is_drawn_once_for_all_reports():
    assert chart_svg(chart(step="a")) is chart_svg(chart(step="b"))
