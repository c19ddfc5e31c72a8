import numpy as np
import pytest

from instruments.dialogue import Dialogue
from instruments.virtual.firmware import FirmwareSpec, firmware_for
from instruments.wire import parse_wire

CELSIUS = np.linspace(-40, 85, 26)
FIELDS = [
    {"name": "gyro.{x,y,z}", "type": "float32", "unit": "deg/s"},
    {"name": "temperature", "type": "float32", "unit": "degF"},
]


def dialogue(name="gyro_thermal", fields="{bias1},{bias2},{scale1},{scale2}", **keys):
    store = {
        "read": {"send": "$GET", "reply": f"$TC,{fields}"},
        "write": {"send": f"$SET,{fields}", "reply": "$OK"},
        "bias": "subtracted",
        "unit": "deg/s",
        "resolution": 1e-7,
        "reference": 20,
        "span": 100,
    }
    return Dialogue.model_validate({"coefficients": {name: store | keys}})


@pytest.mark.parametrize("keys", [{}, {"bias": "added", "scale": "multiplied", "bias_scale": 0.1}])
def test_the_firmware_removes_the_errors_that_were_written(keys):
    declared, above = dialogue(**keys), CELSIUS - 20
    bias = np.radians(np.outer([1, -2, 3], 1e-3 * above + 4e-6 * above**2))
    scale = 1 + np.outer([3, 1, -2], 2e-5 * above)
    store = declared.coefficients["gyro_thermal"]
    numbers = store.thermal_numbers(bias, scale, CELSIUS, declared.holds("gyro_thermal"))
    assert numbers["bias1.y"] == pytest.approx(2.0 if keys else -0.2)
    assert np.allclose(store.thermal_errors(numbers, CELSIUS), [bias, scale], atol=1e-7, rtol=0)

    wire = parse_wire({"format": "binary", "sample_rate": 10, "sync": "AA 55", "fields": FIELDS})
    firmware = firmware_for(FirmwareSpec(), declared, wire, "SN1")
    assert firmware.receive(declared.request(store.write[0]).fill(numbers)) == [b"$OK\r\n"]
    measured = dict(zip(("gyro.x", "gyro.y", "gyro.z"), 2.0 * scale + bias, strict=True))
    sent = firmware.correct(measured | {"temperature": CELSIUS * 1.8 + 32})
    assert np.allclose([sent[name] for name in measured], 2.0, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    "keys",
    [{"reference": None}, {"fields": "{bias},{bias1}"}, {"name": "gyro"}, {"fields": "{matrix}"}],
)
def test_a_thermal_store_is_kept_apart_from_a_matrix(keys):
    with pytest.raises(ValueError, match="gyro_thermal needs a `reference`"):
        dialogue(**keys)
