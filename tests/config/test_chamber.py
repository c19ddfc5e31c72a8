"""The ratings that a chamber's set points and ramps must keep within."""

import pytest

from bench.config.chamber import check, has_chamber, lend_chamber, ramp_limit
from bench.config.product import load_product
from bench.config.station import load_station
from instruments.errors import InputError

K = 273.15
RATED = "rated_temperature = [-40, 85]"


@pytest.fixture
def load(tmp_path):
    def files(envelope=RATED, station="", parent="virtual-thermal"):
        (tmp_path / "p.toml").write_text(f'extends = "triaxial"\n[envelope]\n{envelope}')
        (tmp_path / "s.toml").write_text(f'extends = "{parent}"\n{station}')
        return load_product(tmp_path / "p.toml"), load_station(tmp_path / "s.toml")

    return files


def test_the_ends_of_a_rating_are_allowed(load):
    check(*load(), [K - 40, K + 85], 5 / 60)
    check(*load(""), [K + 15, K + 35])


@pytest.mark.parametrize(
    ("envelope", "station", "celsius", "rate", "why"),
    [
        (RATED, "", 85.1, None, "85.1 °C is outside the product's"),
        (RATED, "", float("nan"), None, "outside the product's"),
        ("", "", 36, None, r"the product has no rating: add .* to \[envelope\]"),
        (RATED, "tilt.rated_temperature = [0, 50]", -1, None, "outside the tilt's"),
        (RATED, "auxiliary.chamber.options.rated_temperature = [0, 50]", 51, None, "chamber's"),
        (RATED, "", 50, 5.1, "5.1 K/min is above the chamber's"),
        (RATED, "table.max_ramp = 2", 50, 3, "above the table's"),
        (f"{RATED}\nmax_ramp = 1", "", 50, 1.5, "above the product's"),
        (RATED, "", 50, 0.0, "above 0"),
    ],
)
def test_what_any_rating_forbids_is_refused(load, envelope, station, celsius, rate, why):
    with pytest.raises(ValueError, match=why):
        check(*load(envelope, station), [K + 23, K + celsius], rate and rate / 60)


def test_an_unrated_axis_stays_in_the_room_and_a_person_cannot_ramp(load):
    by_hand = f'[auxiliary.chamber]\ndriver = "manual-chamber"\noptions.{RATED}'
    with pytest.raises(ValueError, match="the table has no rating"):
        check(*load(RATED, by_hand, "virtual"), [K + 50])
    for envelope, rate in ((RATED, 0.01), (f"{RATED}\nmax_ramp = 1", None)):
        with pytest.raises(ValueError, match="set by hand cannot keep to"):
            check(*load(envelope, by_hand, "virtual"), [K + 30], rate)


def test_a_step_is_ramped_only_where_the_chamber_could_outrun_a_rating(load):
    assert ramp_limit(*load(f"{RATED}\nmax_ramp = 5")) is None
    assert ramp_limit(*load(f"{RATED}\nmax_ramp = 3", "tilt.max_ramp = 2")) == 2 / 60


def test_a_chamber_is_lent_only_to_a_rated_product_and_keeps_the_axes_own_ratings(load):
    product, station = load(RATED, "table.rated_temperature = [0, 50]", "virtual")
    assert not has_chamber(lend_chamber(station, load_product("triaxial")))
    check(product, lent := lend_chamber(station, product), [K + 50])
    with pytest.raises(ValueError, match="the table's"):
        check(product, lent, [K + 85])


@pytest.mark.parametrize(
    ("station", "why"),
    [
        ("auxiliary.chamber.options.ambient = 60", "outside `safe_to_open`"),
        ("table.rated_temperature = [233, 458]", "degrees Celsius"),
        ("table.rated_temperature = [85, -40]", "lowest, highest"),
        ('auxiliary.chamber.driver = "watlow-f4t"', "word_order"),
        ('auxiliary.oven = { driver = "espec", address = "virtual" }', "must be named"),
    ],
)
def test_a_bad_station_file_is_refused_by_name(load, station, why):
    with pytest.raises(InputError, match=why):
        load(RATED, station)
