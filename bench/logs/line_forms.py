"""Lines in which labels and numbers are mixed, as a serial monitor shows them.

A line is cut at its numbers. The words between them are its form: lines of one form hold the same
quantities, and the words give their names and units.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from bench.logs.cells import is_comment
from bench.logs.stamps import IN_A_LINE
from bench.logs.units import parse_unit, unit_in
from instruments.errors import InputError

Form = tuple[str, ...]
"""The words before each number of a line, and then the unit after the last."""

_NOISE = re.compile(r"\x1b\[[\d;]*m|\*[0-9A-Fa-f]{2,4}\s*$|^b(?=['\"])|(\\[rn])+['\"]?\s*$")
_STAMP = re.compile(rf"(?<![\w.])(?:{IN_A_LINE})")
_NUMBER = (
    r"((?:(?<![\w.^+-])(?!(?<=\w\[)\d+\]\s*[:=]|0[xX])[+-]?|(?<=\d)-)"
    r"(?:\d+(?:{0}\d+)?|{0}\d+)(?:[eE][+-]?\d+)?|(?<![\w.])-?(?:nan|NaN|inf|ovf)\b)"
)
# A spreadsheet's `(1.5)` and `1.5-`, as whole cells among others.
_OTHER_MINUS = re.compile(r"(?:(?<=[,;])|(?<=> ))(?:\((\d+\.\d+)\)|(\d+\.\d+)-)(?=[,;]|$)")
_JOINED = re.compile(r"(?<![A-Za-z_^/])([A-Za-z]+)([+-]?\d[\d.]*)")
_WORDS = re.compile(r"[^\s,;:=|\"'{}<>]+|[:=]")
_BARE_AXIS = re.compile(r"[xyz]([ _-]?axis)?", re.I)
_ALL_AXES = re.compile(r"[ (\[]*\bx[ /]?y[ /]?z\b[)\]]?", re.I)


@dataclass(frozen=True)
class LineForm:
    """One kind of line: what it is called, and each of its numbers."""

    form: Form
    title: str
    names: list[str]
    short_names: list[str]
    units: list[str]
    is_marked: bool
    """A label ends in `:` or `=`, or a number has its unit after it."""


class LineCutter:
    """Cuts lines into a time stamp, a form and numbers, by rules that a log's first lines give."""

    def __init__(self, head: Sequence[str], decimal: str | None) -> None:
        lines = [_STAMP.sub("", line) for line in head if not is_comment(line)]
        self.mark = decimal or "."
        self.is_unclear = False
        if decimal is None and _may_have_decimal_commas(lines):
            self.mark = ","
            self.is_unclear = not any(re.search(r"\d,0\d|-0,\d", line) for line in lines)
        self._number = re.compile(_NUMBER.format(re.escape(self.mark)))
        # The 12 of `X12` is a value if it varies. That of `imu2` or `MPU6050` is part of a name.
        after = defaultdict(set)
        for word, digits in _JOINED.findall("\n".join(lines[:500])):
            after[word].add(digits)
        joined = [
            word
            for word, seen in after.items()
            if word not in "eEdD" and (len(seen) > 8 or sum("." in each for each in seen) > 2)
        ]
        self._joined = joined and re.compile(rf"(?<![A-Za-z])({'|'.join(joined)})(?=[+-]?\d)")
        self._forms: dict[tuple[str, ...], Form] = {}

    def cut(self, line: str) -> tuple[str, Form, list[str]]:
        stamp = ""
        if "*" in line or "\x1b" in line or "\\" in line:
            line = _NOISE.sub("", line)
        if line.count(":") > 1 and (found := _STAMP.search(line)):
            stamp, line = found[0], f"{line[: found.start()]} {line[found.end() :]}"
        if "(" in line or "-" in line:
            line = _OTHER_MINUS.sub(r"-\1\2", line)
        if self._joined:
            line = self._joined.sub(r"\1:", line)
        parts = self._number.split(line.replace("−", "-"))
        between = tuple(parts[::2])
        if (form := self._forms.get(between)) is None:
            if len(self._forms) > 10_000:
                self._forms.clear()
            form = self._forms[between] = _form(between)
        return stamp, form, parts[1::2]

    def common_forms(self, head: Sequence[str]) -> list[LineForm]:
        """The forms that recur, in the order in which they take turns."""
        forms = [self.cut(line)[1] for line in head if not is_comment(line)]
        counts = Counter(form for form in forms if len(form) > 1)
        if not counts:
            return []
        fewest = max(2, 0.02 * counts.total(), min(5, max(counts.values())))
        common = [form for form, count in counts.items() if count >= fewest]
        return [_describe(form) for form in common]

    def require_clear_mark(self) -> None:
        if self.is_unclear:
            raise InputError(
                "the commas may part the numbers or be decimal marks; "
                "give --decimal point or --decimal comma"
            )


def _may_have_decimal_commas(lines: Sequence[str]) -> bool:
    """Commas stand only singly between digits, and never beside a number with a point."""
    pairs = sum(bool(re.search(r"\d,\d", line)) for line in lines)
    against = sum(bool(re.search(r"\.\d+,\d|\d,\d+[,.][\d-]|\d,-", line)) for line in lines)
    return pairs > 2 and against < 0.1 * pairs


def _form(between: Sequence[str]) -> Form:
    labels = []
    for text in between[:-1]:
        words = [word for word in _WORDS.findall(text.replace("->", " ")) if word.strip("()[]")]
        labels.append(" ".join(words))
    last = " ".join(word for word in _WORDS.findall(between[-1]) if word not in ":=")
    unit = last if parse_unit(last) else last.partition(" ")[0]
    return (*labels, unit if parse_unit(unit) else "")


def _describe(form: Form) -> LineForm:
    labels, units = [], [""] * (len(form) - 1)
    for i, text in enumerate(form):
        first, _, rest = text.partition(" ")
        if i and parse_unit(first, form[i - 1].strip(":= ")) and not rest.startswith((":", "=")):
            units[i - 1], text = first, rest
        labels.append(" ".join(re.sub(r"[:=$]|^[-/\s(\[]+|[-/\s]+$", " ", text).split()))
    is_marked = any(units) or any(re.search(r"[^\W\d].*[:=]$", text) for text in form)

    # `Gyro X: 1 Y: 2 Z: 3 dps` and `Gyro: 1 2 3` are each one group, with one title and unit.
    groups: list[list[int]] = []
    for i, label in enumerate(labels[:-1]):
        if groups and (not label or _BARE_AXIS.fullmatch(label)):
            groups[-1].append(i)
        else:
            groups.append([i])
    names, short_names, titles = [], [], []
    for group in groups:
        title, _, own = labels[group[0]].rpartition(" ")
        members = [own, *(labels[i] for i in group[1:])]
        if not _BARE_AXIS.fullmatch(own) or _ALL_AXES.search(labels[group[0]]):
            title, count = _ALL_AXES.subn("", labels[group[0]])
            members[0] = ""
            if count and len(group) == 3:
                members = list("xyz")
        unit = unit_in(f"_ {title}") or units[group[-1]]
        title = re.sub(r"\s*[(\[][^\d].*", "", title)
        for place, (i, member) in enumerate(zip(group, members, strict=True), 1):
            numbered = f"{title}.{place}" if title and len(group) > 1 else title
            names.append(f"{title} {member}".strip() if member else numbered)
            short_names.append(member or title.rpartition(" ")[2] * (len(group) == 1))
            units[i] = units[i] or unit
        titles.append(title)
    title = next(filter(None, titles), "") or " ".join(names).strip() or form[-1]
    return LineForm(form, title or f"{len(names)} numbers", names, short_names, units, is_marked)
