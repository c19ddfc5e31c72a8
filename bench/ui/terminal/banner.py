"""A verdict in letters as large as the terminal allows."""

from rich.console import Console
from rich.text import Text

# Each letter is five rows of five dots.
_LETTERS = {
    "A": ".###. #...# ##### #...# #...#",
    "D": "####. #...# #...# #...# ####.",
    "E": "##### #.... ####. #.... #####",
    "F": "##### #.... ####. #.... #....",
    "G": ".#### #.... #..## #...# .####",
    "H": "#...# #...# ##### #...# #...#",
    "I": "##### ..#.. ..#.. ..#.. #####",
    "L": "#.... #.... #.... #.... #####",
    "N": "#...# ##..# #.#.# #..## #...#",
    "O": ".###. #...# #...# #...# .###.",
    "P": "####. #...# ####. #.... #....",
    "R": "####. #...# ####. #..#. #...#",
    "S": ".#### #.... .###. ....# ####.",
    "T": "##### ..#.. ..#.. ..#.. ..#..",
}
_ROWS = 5
# The word, and the colours of its letters and its ground. INCONCLUSIVE is too long to be large.
_LOOKS = {
    "PASS": ("PASS", "bright_white", "green"),
    "FAIL": ("FAIL", "bright_white", "red"),
    "INCONCLUSIVE": ("HOLD", "black", "bright_yellow"),
    "ERROR": ("ERROR", "bright_white", "magenta"),
    "ABORTED": ("STOP", "bright_white", "blue"),
    "UNSAFE": ("DANGER", "bright_yellow", "red"),
}
_ROWS_FOR_TEXT = 14


def print_banner(console: Console, state: str, caption: str) -> None:
    """The word says it all, so the banner also works without colour or for the colour-blind."""
    word, ink, ground = _LOOKS[state]
    dots = [".".join(_LETTERS[letter].split()[row] for letter in word) for row in range(_ROWS)]
    width = max(console.width - 1, 1)
    tall = max(1, (console.height - _ROWS_FOR_TEXT) // _ROWS)
    wide = min(width // (len(dots[0]) + 2), 3 * tall)
    tall = min(tall, max(1, wide // 2))
    rows = [row for row in dots for _ in range(tall)] if wide else []
    console.print()
    for row in ["", *rows, ""]:
        line = Text(style=f"{ink} on {ground}")
        for dot in "".join(dot * wide for dot in row).center(width, "."):
            line.append(*(("#", f"on {ink}") if dot == "#" else (" ", "")))
        console.print(line)
    label = Text(caption, f"bold {ink} on {ground}")
    label.align("center", max(width, label.cell_len))
    console.print(label)
