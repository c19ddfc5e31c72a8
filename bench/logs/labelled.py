"""A log of labelled lines, such as `Gyro X: 1 Y: 2 Z: 3` or `09:30:00.000 -> 1,2,3`."""

import re
from array import array
from collections.abc import Sequence
from contextlib import closing
from math import nan

import numpy as np

from bench.logs import sizes
from bench.logs.cells import ends_early, is_comment
from bench.logs.line_forms import Form, LineCutter, LineForm
from bench.logs.source import LogRows, Source
from bench.logs.stamps import StampParser
from bench.logs.text import Chunks

_LETTERS = re.compile(r"[^\W\d]{2,}")


class LabelledSource(Source):
    """The lines of some forms, of which a row takes one each; or any one, if `are_alike`.

    The columns are their numbers, and then the time stamp, if the lines have one.
    """

    place = "line"

    def __init__(
        self,
        chunks: Chunks,
        cutter: LineCutter,
        forms: Sequence[LineForm],
        others: Sequence[LineForm],
        is_stamped: bool,
        are_alike: bool = False,
    ) -> None:
        self._chunks, self._cutter, self._are_alike = chunks, cutter, are_alike
        self._forms, self._others = forms, {other.form for other in others}
        shown = forms[:1] if are_alike else forms
        rows = [
            [name for form in shown for name in form.names] + ["time"] * is_stamped,
            [name for form in shown for name in form.short_names] + [""] * is_stamped,
        ]
        units = [unit for form in shown for unit in form.units]
        numeric = [True] * len(units) + [False] * is_stamped
        super().__init__("labelled text", rows, units + [""] * is_stamped, numeric)
        self.stamped = [len(units)] * is_stamped
        self.cells: Sequence[int | None] | None = None
        """The column in each cell of a line, if its separators give the columns their numbers."""

    def numbering(self) -> Sequence[int | None]:
        return self.cells or super().numbering()

    def example(self, index: int) -> str:
        return "hh:mm:ss"

    def read(self, indices: Sequence[int]) -> LogRows:
        self._cutter.require_clear_mark()
        turns = {each.form: 0 if self._are_alike else i for i, each in enumerate(self._forms)}
        offsets = np.cumsum([0, *(len(each.names) for each in self._forms)]).tolist()
        stamps, width, has_commas = StampParser(), len(self.numeric), self._cutter.mark == ","
        values, places, row = array("d"), array("q"), [nan] * width
        last_turn, place, others = len(turns), 0, 0
        strays: list[int] = []
        endings: list[str] = []
        with closing(self._chunks()) as pieces:
            for text in pieces:
                lines = text.split("\n")
                for line in lines[:-1] if text.endswith("\n") else lines:
                    place += 1
                    stamp, form, numbers = self._cutter.cut(line)
                    if not numbers or is_comment(line):
                        continue
                    turn = turns.get(form)
                    if turn is None:
                        if form in self._others:
                            others += 1
                        elif self._is_damaged(form):
                            values.extend([nan] * len(indices))
                            places.append(place)
                        elif places:
                            strays.append(place)
                        continue
                    endings.append(numbers[-1])
                    if turn <= last_turn:
                        row = [nan] * width
                        places.append(place)
                        if stamp and self.stamped and (seconds := stamps(stamp)) is not None:
                            row[-1] = seconds
                    else:
                        del values[-len(indices) :]
                    last_turn = turn
                    if has_commas or "ovf" in line:
                        numbers = [n.replace(",", ".").replace("ovf", "nan") for n in numbers]
                    row[offsets[turn] : offsets[turn] + len(numbers)] = map(float, numbers)
                    values.extend([row[i] for i in indices])
                sizes.check_numbers(len(values))
                del endings[:-200]
        table = np.frombuffer(values).reshape(-1, len(indices))
        if len(table) and text.endswith(endings[-1]) and ends_early(endings[-1], endings[:-1]):
            table[-1] = nan
        for at in (at for at, index in enumerate(indices) if index in self.stamped):
            table[:, at] = stamps.resolve(table[:, at])
        self._note(strays, len(table))
        return LogRows(table, np.frombuffer(places, np.int64), others=others + len(strays))

    def _is_damaged(self, form: Form) -> bool:
        """A line with no word of its own is one of ours, spoilt; any other is some message."""
        if len(self._forms) > 1 or self._others:
            return False
        ours = " ".join(self._forms[0].form)
        return all(word in ours for word in _LETTERS.findall(" ".join(form)))

    def _note(self, strays: Sequence[int], count: int) -> None:
        if not strays:
            return
        text = (
            f"{len(strays)} of the lines have numbers but are unlike the samples, and were left "
            f"out (the first is line {strays[0]})"
        )
        if len(strays) > max(10, 0.1 * count):
            self.notes.guesses.append(f"{text}; take them out of the file")
        else:
            self.notes.warnings.append(text)
