"""Stand-ins for a unit's port, on a clock that does not wait."""

from instruments.dialogue import Conversation, Dialogue
from instruments.wire import parse_wire

WIRES = {
    "vectornav": {"format": "vectornav", "sample_rate": 100, "messages": "ascii"},
    "stim300": {"format": "stim300", "sample_rate": 125},
    "kvh1750": {"format": "kvh1750"},
    "xsens": {"format": "xsens", "sample_rate": 100},
}


class Port:
    """`answer` maps each request to its reply, which comes in pieces among `samples`."""

    def __init__(self, answer, samples=b""):
        self.answer, self.samples, self.sent, self.waiting, self.time = answer, samples, [], b"", 0

    def write(self, data):
        self.sent.append(data)
        self.waiting += self.samples + self.answer(data) + self.samples

    def read_new(self):
        size = 97 if self.time else len(self.waiting)
        data, self.waiting = self.waiting[:size], self.waiting[size:]
        return data

    def wait(self, seconds):
        self.time += seconds

    def talk(self, preset=None, **keys):
        wire = parse_wire(WIRES[preset or "vectornav"])
        dialogue = Dialogue.model_validate({"preset": preset, **keys})
        return Conversation(dialogue, wire, self, lambda: self.time, self.wait)


class Transcript(Port):
    """Fails on any request but the next, and on leaving any unused."""

    def __init__(self, *pairs, samples=b""):
        super().__init__(self._next, samples)
        self.pairs = list(pairs)

    def _next(self, data):
        request, reply = self.pairs.pop(0)
        assert data == request
        return reply

    def __enter__(self):
        return self

    def __exit__(self, kind, *rest):
        assert kind or not self.pairs
