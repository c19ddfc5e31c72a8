from bench.core.quantities import Gain, Quantity, Size

_ALL = "{accel,mag,gyro,hrg}"
_AXES = "{x,y,z}"

QUANTITIES = [
    Gain(f"{{accel,mag,gyro}}.scale.{_AXES}", "1", "Scale factor"),
    Gain("gyro.scale.table", "1", "Scale factor about the table's axis"),
    Quantity(f"accel.bias.{_AXES}", "mg", "Bias"),
    Quantity(f"mag.bias.{_AXES}", "uT", "Bias"),
    Quantity(f"gyro.bias.{_AXES}", "deg/h", "Bias"),
    Quantity(f"{{accel,mag,gyro}}.asymmetry.{_AXES}", "ppm", "Scale-factor asymmetry"),
    Size(f"{{accel,mag,gyro}}.nonlinearity.{_AXES}", "ppm", "Non-linearity"),
    Quantity(f"{_ALL}.nonorthogonality.{{xy,xz,yz}}", "deg", "Non-orthogonality"),
    Quantity(f"{_ALL}.misalignment.{_AXES}", "deg", "Mounting misalignment"),
    Quantity(f"gyro.g_sensitivity.{_AXES}{_AXES}", "deg/h/g", "g-sensitivity (gyro, force)"),
    Size("{accel,mag,gyro}.modulus_error.before", "%", "Worst modulus error, uncorrected"),
    Size("{accel,mag}.modulus_error.after", "%", "Worst modulus error, corrected"),
    Size("{accel,mag,gyro}.model_error", "ppm", "Worst miss of the model on held-out motions"),
]
