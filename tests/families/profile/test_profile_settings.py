import pytest

from bench.run.request import RunRequest, load_setup
from instruments.errors import InputError


@pytest.mark.parametrize(
    ("profile", "limit", "message"),
    [
        ("plateaus = []", "", "plateaus"),
        ("plateaus = [100]", "", "outside the product's `rated_temperature`"),
        ("plateaus = [30]\nrate = 50", "", "max_ramp"),
        ('plateaus = [30]\nsoak = "long"', "", '"auto", or seconds'),
        ('plateaus = [30]\nplans = ["test_none.py"]', "", "not among the product's"),
        ('plateaus = [30]\nprobe = "skin"', "", "auxiliary.skin"),
        ("plateaus = [30]\n[thermometer]\ncolumn = []", "", "give a fixed soak"),
        ("plateaus = [30]", '"custom.a@31C" = { upper = 1 }', "there are @30C"),
        ("plateaus = [30, 30]", '"custom.a@slope" = { upper = 1, unit = "1/K" }', "two temper"),
        ("plateaus = [30, 40]", '"custom.a@slope" = { upper = 1 }', "for each kelvin"),
        ("plateaus = [30, 40]", '"accel.bias.x@slope" = { upper = 1, unit = "mg" }', "mg/K"),
        ("plateaus = [30, 40]", '"accel.bais.x@range" = { upper = 1 }', "did you mean"),
    ],
)
def test_a_bad_profile_is_refused_before_anything_moves(workspace, profile, limit, message):
    product = workspace.write(profile, workspace.LIMIT + limit)
    with pytest.raises(InputError, match=message):
        load_setup(RunRequest(product, ["SN1"]))
