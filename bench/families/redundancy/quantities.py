from bench.core.quantities import Quantity, Size

_BY = "{fault,geometry}"

QUANTITIES = [
    Size("{gyro,accel}.axis_error.#", "deg", "Angle from the design axis"),
    Quantity("{gyro,accel}.mounting.{x,y,z}", "deg", "Rotation of the whole set in the fixture"),
    Quantity("gyro.from_accel.{x,y,z}", "deg", "Rotation of the gyros from the accelerometers"),
    Quantity("{gyro,accel}.scale_error.#", "ppm", "Scale factor error of one sensor"),
    Quantity("gyro.bias.#", "deg/h", "Bias of one gyro"),
    Quantity("accel.bias.#", "mg", "Bias of one accelerometer"),
    Size("gyro.parity.residual", "deg/s", "Largest disagreement of the healthy gyros"),
    Size("accel.parity.residual", "mg", "Largest disagreement of the healthy accelerometers"),
    Size("gyro.parity.noise", "deg/s", "Noise of one gyro sample, from parity"),
    Size("accel.parity.noise", "mg", "Noise of one accelerometer sample, from parity"),
    Quantity("healthy.false_alarms", "1", "Alarms raised with no fault present"),
    Quantity("healthy.false_alarm_probability", "%", "Chance of a false alarm in one window"),
    Size("healthy.alarm_share", "%", "Samples in alarm with no fault present, in any move"),
    Quantity(f"{_BY}.detection", "%", "Probability that a fault is detected"),
    Quantity(f"{_BY}.missed", "1", "Faults not detected"),
    Quantity(f"{_BY}.isolation", "%", "Probability that the right sensor is named"),
    Quantity(f"{_BY}.not_isolated", "1", "Faults not pinned on the right sensor"),
    Quantity(f"{_BY}.guessed", "1", "Wrong guesses where only candidates could be known"),
    Size(f"{_BY}.latency.{{total,partial,gradual}}", "ms", "Longest time to report a fault"),
    Quantity("fault.exclusion", "%", "Probability that the named sensor is excluded"),
    Quantity("fault.not_excluded", "1", "Named sensors that stayed in the output"),
    Size("fault.output_error", "1", "Worst output error, over what the other sensors allow"),
]
