"""The `[fixture]` table, and stations with fewer axes."""

import re

import numpy as np
import pytest

from bench import InputError
from bench.config.station import load_station
from tests.support.files import write


def direction(face):
    return np.eye(3)["xyz".index(face[1])] * (1 if face[0] == "+" else -1)


def test_each_instruction_describes_the_rotation_that_the_fit_uses():
    positions = load_station("virtual-single-axis").geometry().fixture.positions
    assert len(positions) == 6 + 24
    assert np.allclose(next(iter(positions.values())).rotation, np.eye(3))
    for position in positions.values():
        top, marked = map(direction, re.findall(r"its ([+-][xyz]) face", position.instruction))
        slope = np.radians(30 if "wedge" in position.instruction else 0)
        assert position.rotation @ marked == pytest.approx([np.cos(slope), 0, np.sin(slope)])
        assert position.rotation @ top == pytest.approx([-np.sin(slope), 0, np.cos(slope)])
        assert np.linalg.det(position.rotation) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fixture = { cube = true }", "fixture.squareness: this is required"),
        ("fixture = { squareness = 0.01 }", "give `cube = true`, or list"),
        ("fixture = { squareness = 0.01, wedge = 30 }", "`wedge` needs `cube = true`"),
        ("fixture = { squareness = 0.01, cube = true, wedge = 5 }", "fixture.wedge"),
        ("fixture = { squareness = -1, cube = true }", "fixture.squareness"),
        (
            "fixture = { squareness = 0.01, positions = [{ name = 'a', rotation = [0, 365, 0] }] }",
            "'a' is less than 20 deg from 'upright'",
        ),
        (
            "fixture = { squareness = 0, positions = [{name = 'upright', rotation = [90, 0, 0]}] }",
            "two positions are called 'upright'",
        ),
        ("table = false\ntilt = false", "table: this is required, unless"),
        ("site.fixed_tilt = 90", "only for a station without a [tilt]"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_station(write(tmp_path, "s.toml", f'extends = "virtual"\n{text}'))
