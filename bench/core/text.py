"""Small pieces of wording that the certificate and the terminal share."""

import unicodedata

# Control codes would steer a terminal or spoil XML, and these would reorder the text around them.
_REORDERING = set(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A), 0xFFFE, 0xFFFF]))


def printable(text: str, keep: str = "") -> str:
    """`text` with each control character spelt out, except those in `keep`."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1]
        if char not in keep and (unicodedata.category(char) in ("Cc", "Cs") or char in _REORDERING)
        else char
        for char in text
    )


def duration(seconds: float) -> str:
    """Such as `45 s`, `3 min 05 s` or `2 h 10 min`."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    return f"{minutes} min {rest:02d} s" if minutes else f"{rest} s"


def celsius_range(lowest: float, highest: float) -> str:
    ends = dict.fromkeys(f"{end:z.1f}" for end in (lowest, highest))
    return f"{' to '.join(ends)} °C"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
