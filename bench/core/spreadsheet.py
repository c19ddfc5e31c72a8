"""Keeping users' text as text in a CSV file that a spreadsheet will open."""

import re

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# A spreadsheet set to another separator starts a new cell in mid-text, whatever the quoting.
_FORMULA_START = re.compile(r'(^|(?<=[;,\t\r\n]))(?=[^\S\t\r\n]*"*[=+\-@＝＋－＠])|^(?=[\t\r\n])')


def safe_cell(text: str) -> str:
    """Put an apostrophe wherever a formula could start. Plain numbers are left alone."""
    return text if _NUMBER.fullmatch(text) else _FORMULA_START.sub("'", text)
