"""`analyze triad` on logs with a planted truth."""

import numpy as np
import pytest

from validation.synthetic import triad_logs
from validation.synthetic.triad_logs import (
    SIX_FACES,
    Unit,
    directions,
    posed,
    unit_vectors,
    waved,
    write_csv,
)
from validation.triad_logs import CASES, coverage

SIX = ("--method", "six")


def circle(count, height=0.0):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False) + 0.3
    return unit_vectors(np.column_stack([np.cos(angles), np.sin(angles), np.full(count, height)]))


def table_rates(_):
    """Each rate is reached by a ramp from rest, and has 1 % of ripple."""
    ramp, ripple = np.linspace(0, 1, 40), 1 + 0.01 * np.sin(np.arange(600) * np.pi / 50)
    profile = np.r_[np.zeros(300), ramp, ripple, ramp[::-1]]
    return np.vstack([np.outer(profile, face) for face in SIX_FACES])


def rest_then_waved(random):
    moving = waved(random, 800)
    return np.vstack([np.repeat(moving[:1], 5000, axis=0), moving])


def assert_finds(record, unit, slack=2.5, widest=0.005):
    for name, true in unit.truth().items():
        assert record[name]["value"] == pytest.approx(
            true, abs=slack * record[name]["uncertainty"] + 1e-6 * abs(true)
        )
    assert record["scale.x"]["uncertainty"] < widest * record["scale.x"]["value"]


LOGS = {
    "poses": (lambda r: posed(directions(r, 20), r), 2e-3, ()),
    "poses with no noise": (lambda r: posed(directions(r, 20), r, shake=0), 0, ()),
    "brief poses": (lambda r: posed(directions(r, 20), r, still=40, moving=200), 2e-3, ()),
    "joined poses": (lambda r: np.repeat(directions(r, 20), 12, axis=0), 1e-3, ()),
    "one row a pose": (lambda r: directions(r, 20), 1e-3, ()),
    "waved": (lambda r: waved(r, 800), 0.01, ()),
    "waved after a long rest": (rest_then_waved, 0.005, ()),
    "rows in no order": (lambda r: directions(r, 2000), 0.02, ()),
    "faces": (lambda r: posed(SIX_FACES, r), 2e-3, SIX),
    "faces twice": (lambda r: posed(np.tile(SIX_FACES, (2, 1)), r), 2e-3, SIX),
    "joined faces": (lambda r: np.repeat(r.permutation(SIX_FACES), 10, axis=0), 1e-3, SIX),
    "six rows": (lambda r: r.permutation(SIX_FACES), 1e-4, SIX),
    "six exact rows": (lambda r: SIX_FACES, 0, SIX),
    "table rates": (table_rates, 1e-4, SIX),
}


@pytest.mark.parametrize(("scale", "zero"), [(2048, 32768), (3e-6, 0)])
@pytest.mark.parametrize("name", LOGS)
def test_the_planted_errors_are_found_in_any_units(triad, tmp_path, name, scale, zero):
    make, noise, options = LOGS[name]
    random = np.random.default_rng(3)
    unit = Unit.random(random, scale, zero)
    path = write_csv(tmp_path / "log.csv", unit.read(make(random), random, noise))
    record = triad(path, "--columns", "x,y,z", "--magnitude", 1, *options)
    assert_finds(record, unit)
    assert record["verdict"] is None


def test_one_degree_gives_the_closed_form_modulus_error_and_the_export_removes_it(triad, tmp_path):
    random, lean = np.random.default_rng(0), np.radians(1)
    unit = Unit(np.array([[1, 0, 0], [-np.sin(lean), np.cos(lean), 0], [0, 0, 1]]), np.ones(3))
    raw = unit.read(9.81 * directions(random, 30), random, 0)
    record = triad(write_csv(tmp_path / "log.csv", raw), "--magnitude", 9.81)
    assert record["nonorthogonality.xy"]["value"] == pytest.approx(1, abs=1e-6)
    assert record["modulus_error.before"]["value"] == pytest.approx(0.8765, abs=5e-5)
    assert record["modulus_error.after"]["value"] < 1e-6
    export = record["corrections"]["triad"]
    corrected = (raw - export["bias"]) @ np.transpose(export["matrix"])
    np.testing.assert_allclose(np.linalg.norm(corrected, axis=1), 9.81, rtol=1e-8)


@pytest.mark.parametrize(
    "spoil",
    [lambda raw: np.round(raw / 16) * 16, lambda raw: np.repeat(raw, 5, axis=0)],
    ids=["a coarse sensor", "a logger that outruns it"],
)
def test_still_periods_without_visible_noise(triad, tmp_path, spoil):
    random = np.random.default_rng(4)
    unit = Unit.random(random)
    raw = spoil(unit.read(posed(directions(random, 20), random), random, 2e-3))
    record = triad(write_csv(tmp_path / "log.csv", raw), "--magnitude", 1)
    assert_finds(record, unit)
    assert "20 still attitudes" in record["findings"][0]


def test_glitches_are_left_out_and_counted(triad, tmp_path):
    random = np.random.default_rng(5)
    unit = Unit.random(random)
    raw = unit.read(waved(random, 800), random, 0.01)
    raw[[100, 300]], raw[500] = 0, unit.bias
    record = triad(write_csv(tmp_path / "log.csv", raw), "--magnitude", 1)
    assert_finds(record, unit)
    assert "3 of 800 rows" in record["warnings"][0]


@pytest.mark.parametrize("is_radial", [True, False])
def test_a_rough_sweep_is_fitted_or_refused_for_its_scatter(triad, cli, tmp_path, is_radial):
    random = np.random.default_rng(0)
    unit, field = Unit.random(random), directions(random, 800)
    noise = field * random.normal(size=(800, 1)) if is_radial else random.normal(size=(800, 3))
    path = write_csv(tmp_path / "log.csv", unit.read(field + 0.13 * noise, random, 0))
    assert_finds(triad(path, "--magnitude", 1), unit, slack=1.5, widest=0.05)
    write_csv(path, unit.read(field + 0.3 * noise, random, 0))
    code, _, err = cli("analyze", "triad", path, "--magnitude", 1)
    assert code == 2 and "scatter by" in err


UNFIT = {
    "one plane": (lambda r: circle(3000), (), "span"),
    "one cone": (lambda r: posed(circle(20, 0.5), r), (), "span"),
    "two planes": (lambda r: np.vstack([circle(1000), circle(1000)[:, ::-1]]), (), "span"),
    "faces thrice": (lambda r: posed(np.tile(SIX_FACES, (3, 1)), r), (), "--method six"),
    "eight poses": (lambda r: posed(directions(r, 8), r), (), "8 attitudes are too few"),
    "one pose": (lambda r: np.repeat(directions(r, 1), 500, axis=0), (), "span"),
    "one row": (lambda r: directions(r, 1), (), "too few"),
    "five faces": (lambda r: posed(SIX_FACES[:5], r), SIX, "has 5"),
    "five and a rest": (lambda r: posed(SIX_FACES * np.c_[[1] * 5 + [0]], r), SIX, "not six faces"),
    "no faces": (lambda r: posed(directions(r, 12), r), SIX, "not six faces"),
}


@pytest.mark.parametrize("name", UNFIT)
def test_attitudes_that_cannot_tell_get_no_number(cli, tmp_path, name):
    make, options, cause = UNFIT[name]
    random = np.random.default_rng(6)
    path = write_csv(tmp_path / "log.csv", Unit.random(random).read(make(random), random, 5e-3))
    code, out, err = cli("analyze", "triad", path, "--magnitude", 1, *options)
    assert (code, out) == (2, "")
    assert "log.csv" in err
    assert cause in err


@pytest.fixture
def gyro_log(tmp_path):
    def write(moves, spoil=lambda raw: raw):
        random = np.random.default_rng(7)
        gyro, accel = Unit.random(random, 16.4, 0), Unit.random(random)
        rates, forces = triad_logs.rotated(moves)
        raw = np.hstack([gyro.read(rates, random, 0.1), accel.read(forces, random, 1e-3)])
        path = write_csv(tmp_path / "log.csv", spoil(raw), "p,q,r,x,y,z")
        return gyro, (path, "--columns", "p,q,r", "--accel", "x,y,z", "--sample-rate", 50)

    return write


def lose(rows):
    def spoil(raw):
        raw[rows] = np.nan
        return raw

    return spoil


TURNS = triad_logs.ferraris_moves(np.random.default_rng(0), 0)
FLIPS = np.vstack([TURNS[:4], [[0, 0, 90], [0, 0, 90], [0, 90, 0]]])
ROTATIONS = 100 * directions(np.random.default_rng(0), 20)


def test_a_dropped_row_does_not_shorten_a_turn(triad, gyro_log):
    gyro, command = gyro_log(TURNS, lose(867))  # at the height of the turn about x
    record = triad(*command, "--method", "turns", "--angle-error", 0.05)
    assert_finds(record, gyro)


@pytest.mark.parametrize(
    ("moves", "spoil", "method", "cause"),
    [
        (TURNS, lose(slice(860, 875)), "turns", "missing from the turn about x"),
        (TURNS, lambda raw: np.c_[raw[:, :3].clip(-6000, 6000), raw[:, 3:]], "turns", "clips"),
        (TURNS[:-1], lambda raw: raw, "turns", "largest turn about z"),
        (FLIPS, lambda raw: raw, "turns", "no turn of 360°"),
        (TURNS, lambda raw: raw, "rotations", "too few"),
        (ROTATIONS, lambda raw: np.c_[raw[::-1, :3], raw[:, 3:]], "rotations", "miss the"),
    ],
)
def test_moves_that_cannot_tell_get_no_number(cli, gyro_log, moves, spoil, method, cause):
    code, _, err = cli("analyze", "triad", *gyro_log(moves, spoil)[1], "--method", method)
    assert code == 2
    assert cause in err


def test_turns_at_a_steady_rate_on_a_table(triad, tmp_path):
    random = np.random.default_rng(9)
    gyro, spin = Unit.random(random, 16.4, 32768), np.r_[np.zeros(200), np.full(1000, 36.0)]
    rates = np.vstack([*(np.outer(spin, face) for face in SIX_FACES), np.zeros((200, 3))])
    path = write_csv(tmp_path / "log.csv", gyro.read(rates, random, 0.05))
    options = ("--method", "turns", "--turn", 720, "--angle-error", 0, "--sample-rate", 50)
    assert_finds(triad(path, *options), gyro)


def test_one_gyro_against_the_earth_in_the_south(triad, tmp_path):
    noise = np.random.default_rng(10).normal(0, 1e-4, 500)
    up = write_csv(tmp_path / "up.csv", 0.01 - 2 * 15.041067 / 7200 + noise, "rate")
    down = write_csv(tmp_path / "down.csv", 0.01 + 2 * 15.041067 / 7200 + noise, "rate")
    record = triad(up, "--method", "updown", "--down", down, "--latitude", -30, "--axis", "z")
    assert record["scale.z"]["value"] == pytest.approx(2, rel=1e-6)
    assert record["scale.x"]["value"] is None


def test_gyros_need_not_share_the_accelerometers_axes(triad, gyro_log):
    gyro, command = gyro_log(ROTATIONS, lambda raw: raw[:, [0, 1, 2, 4, 5, 3]])
    assert_finds(triad(*command, "--method", "rotations"), gyro)


def test_a_spoilt_rotation_is_left_out(triad, gyro_log):
    def spoil(raw):
        raw[400:430, :3] *= 0.5
        return raw

    gyro, command = gyro_log(ROTATIONS, spoil)
    record = triad(*command, "--method", "rotations")
    assert_finds(record, gyro)
    assert "1 of 20 moves" in record["warnings"][0]


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_the_truth(case):
    """A sample of `python -m validation.triad_logs`, with the room that so few logs need."""
    shares, refused = coverage(case, 100 if case == "updown" else 15)
    assert refused == 0
    assert np.mean(list(shares.values())) > 0.85
