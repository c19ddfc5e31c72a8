"""The station's fault switch: any VISA instrument that takes lines of text."""

from instruments.links import Link


class FaultSwitchLink(Link):
    """It gets no replies, so a procedure must see each fault take effect in the unit's data."""

    visa = True
    written = 0

    def write_line(self, line: str) -> None:
        self.transact(lambda: self.send(line))
        self.written += len(line) + len(self.terminator)
