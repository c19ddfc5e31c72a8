"""The two ways in which a run can go wrong without the unit being at fault."""


class InputError(Exception):
    """A bad argument or file. The message names the file, the key or line, and the cause."""


class BenchError(Exception):
    """The bench failed, so nothing can be concluded about the unit."""


class LinkError(BenchError):
    """An instrument could not be reached, or its reply was late or made no sense."""


class MotionError(BenchError):
    """An axis refused a command, reported a fault, or did not do as it was told."""
