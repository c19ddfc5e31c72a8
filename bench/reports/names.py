"""A measurement's dotted name in plain words: `accel.bias.x` is "Accelerometer x bias"."""

import re

_WORDS = {
    "accel": "accelerometer",
    "mag": "magnetometer",
    "hrg": "HRG",
    "scale": "scale factor",
    "scale_error": "scale factor error",
    "nonlinearity": "non-linearity",
    "nonorthogonality": "non-orthogonality",
    "g_sensitivity": "g-sensitivity",
    "from_accel": "rotation from accelerometers",
    "pickoff_k": "pick-off K",
    "pickoff_noise": "pick-off noise",
    "cramer_rao": "Cramér–Rao bound",
    "k": "K",
    "h1": "1st harmonic",
    "h2": "2nd harmonic",
    "sin": "sine",
    "cos": "cosine",
    "before": "uncorrected",
    "after": "corrected",
    "accel_bias": "accelerometer bias",
    "bias_ramp": "sensitivity to the ramp",
    "bias_residual": "bias after compensation",
    "scale_residual": "scale factor after compensation",
    "tracking": "tracking error",
    "custom": "",
}
_AXIS = re.compile(r"[xyzXYZ]{1,2}|\d+")
_SENSORS = ("accel", "gyro", "mag", "hrg")


def plain_name(name: str) -> str:
    """It works by words, so it also serves a plug-in's or a plan's own names."""
    name, at, where = name.partition("@")
    if at:
        place = f"{where} over the plateaus" if where in ("range", "slope") else f"at {where}"
        return f"{plain_name(name)}, {re.sub(r'(?<=[0-9])C', ' °C', place)}"
    if found := re.fullmatch(r"(.*)\.g_sensitivity\.([xyz])([xyz])", name):
        return f"{plain_name(found[1])} {found[2]} g-sensitivity along {found[3]}"
    if name.startswith("correction.") and ".thermal." in name:
        return f"{plain_name(name.partition('.')[2].replace('.thermal', ''))} thermal correction"
    if name.startswith("correction."):
        return f"{plain_name(name.partition('.')[2])} correction"
    if found := re.fullmatch(r"(.*)\.thermal(\.\w+\.[xyz]+)", name):
        plain = plain_name(found[1] + found[2])
        return plain if "_ramp." in name or "_residual." in name else f"{plain} over temperature"
    parts = name.split(".")
    # The axis stands behind its sensor.
    sensor = next((i for i, part in enumerate(parts) if part.endswith(_SENSORS)), None)
    if sensor is not None and len(parts) > sensor + 2 and _AXIS.fullmatch(parts[-1]):
        parts.insert(sensor + 1, parts.pop())
    text = " ".join(filter(None, map(_word, parts))) or name
    return text[:1].upper() + text[1:]


def without_axis(name: str) -> str:
    stem, _, last = name.rpartition(".")
    return stem if stem and _AXIS.fullmatch(last) else name


def _word(part: str) -> str:
    if part in _WORDS:
        return _WORDS[part]
    if re.fullmatch("[xyzXYZ]{2}", part):
        return "–".join(part)
    return " ".join(_WORDS.get(word) or word for word in part.split("_"))
