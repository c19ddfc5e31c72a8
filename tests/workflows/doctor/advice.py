"""Reads the doctor's output as a user would, down to copying the lines that it gives."""

import re
import tomllib


class Advice:
    def __init__(self, code, out, err):
        self.code, self.out = code, out
        self.text = " ".join((out + err).split())
        self.problems = out.count("  PROBLEM  ")

    def keys(self, table):
        """What is to be written in that table; None for a key to be removed."""
        keys, where = {}, re.escape(table)
        for lines, removed in re.findall(
            rf"In {where} of .*, (?:write:\n((?: {{15}}.*\n)+)|remove `(\w+)`)", self.out
        ):
            keys |= {removed: None} if removed else tomllib.loads(lines)
        return keys

    def __repr__(self):
        return f"exit {self.code}\n{self.out}"
