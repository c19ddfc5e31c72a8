import pytest

PRODUCT = """
plans = {plans}
virtual_unit = "unit.toml"

[wire]
format = "binary"
sample_rate = 20
baud = 115200
sync = "AA 55"
byte_order = "little"
checksum = {{ type = "crc16-ccitt-false", start = 2 }}
fields = [
    {{ name = "counter", type = "uint16", role = "counter" }},
    {{ name = "accel.{{x,y,z}}", type = "int24", scale = 1e-6, unit = "g" }},
    {{ name = "temperature", type = "int16", scale = 0.01, unit = "degC" }},
]

[envelope]
rated_temperature = [-40, 85]

[profile]
{profile}

[limits]
{limits}
"""
# The z bias is 0 at 25 °C and rises by 1 mg/K.
UNIT = """
{top}
[accel]
noise = 1e-5
thermal = {{ bias = [[0, 0, 1e-3]] }}

[thermal]
time_constant = {time_constant}
thermometer = {{ noise = 0.03, {thermometer} }}
"""
PLAN = """
from functools import cache
import pytest
from bench.core.estimate import Estimate

@cache
def rest(rig=None):
    return RIGS[0].perform("rest", lambda motion: motion.dwell("rest", 1.0))[0]

RIGS = []

@pytest.fixture(scope="session")
def lift(rig):
    RIGS.append(rig)
    excess = rest().samples["accel.z"].mean() - rig.station.config.site.local_gravity
    return Estimate.from_budget(excess, {"noise": 1e-3}, "m/s^2")

def test_lift(lift, check):
    check("custom.lift", lift)
"""
LIMIT = '"custom.lift" = { within = 50, unit = "mg" }\n'
FIXED = "plateaus = [15, 35, 25]\nsoak = 300\n"


class Workspace:
    """A small product, unit and plan, whose cycle takes a second or two."""

    def __init__(self, folder):
        self.folder, self.product = folder, folder / "product.toml"
        self.unit()

    def write(self, profile=FIXED, limits=LIMIT, plan=PLAN, before="", after=""):
        plans = {"test_before.py": before, "test_each.py": plan, "test_after.py": after}
        plans = {name: text for name, text in plans.items() if text}
        for name, text in plans.items():
            (self.folder / name).write_text(text)
        profile += "\nslowest = 30" * ("\nsoak =" in profile)
        profile += '\nplans = ["test_each.py"]' * bool(before or after)
        self.product.write_text(PRODUCT.format(plans=list(plans), profile=profile, limits=limits))
        return self.product

    def unit(self, name="unit.toml", time_constant=10, thermometer="lag = 0", top=""):
        text = UNIT.format(time_constant=time_constant, thermometer=thermometer, top=top)
        (self.folder / name).write_text(text)
        return self.folder / name


@pytest.fixture
def workspace(tmp_path):
    (tmp_path / "work" / "testplans").mkdir(parents=True)
    made = Workspace(tmp_path / "work" / "testplans")
    made.PLAN, made.LIMIT, made.FIXED = PLAN, LIMIT, FIXED
    return made


@pytest.fixture
def measured():
    return lambda record: {entry.name: entry for entry in record.measurements}
