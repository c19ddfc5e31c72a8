"""What the navigation step measures. Capital X, Y and Z are forward, up and right."""

from bench.core.quantities import Quantity, Size

TERM_DISPLAY_UNITS = {"drift": "deg/s", "accel_bias": "mg", "misalignment": "deg"}
_EACH = "navigation.{level,pitch,roll,yaw}"

QUANTITIES = (
    Size(f"{_EACH}.velocity", "m/s", "Velocity error after the manoeuvre"),
    Size(f"{_EACH}.attitude", "deg", "Attitude error gained in the manoeuvre"),
    Size(f"{_EACH}.unexplained_velocity", "m/s", "Velocity error that was not predicted"),
    Size(f"{_EACH}.unexplained_attitude", "deg", "Attitude error that was not predicted"),
    *(
        Quantity(f"navigation.{kind}.{axes}", TERM_DISPLAY_UNITS[kind], f"{title}, by navigation")
        for kind, axes, title in (
            ("drift", "{X,Z}", "Gyro drift"),
            ("accel_bias", "{X,Z}", "Accelerometer bias"),
            ("misalignment", "{XY,XZ,YX,YZ,ZX,ZY}", "Gyro axis against the accelerometers"),
        )
    ),
)
