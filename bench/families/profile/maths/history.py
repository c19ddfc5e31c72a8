"""The part of a temperature history that a unit with hysteresis remembers."""

from collections.abc import Sequence


def remembered_turns(path: Sequence[float]) -> list[int]:
    """The indices of the reversals to go through, from `path[0]`, to reach `path[-1]` as it does.

    A reversal is forgotten once a later temperature has gone beyond it, with the reversal that
    followed it (the wiping-out of Preisach's model). The highest and the lowest always stay.
    """
    turns = [0]
    for index, value in enumerate(path):
        if value == path[turns[-1]]:
            continue
        if len(turns) > 1 and (value - path[turns[-1]]) * (path[turns[-1]] - path[turns[-2]]) > 0:
            turns.pop()
        turns.append(index)
        while len(turns) > 3:
            before, first, second, last = (path[each] for each in turns[-4:])
            swing = abs(first - second)
            if swing > abs(last - second) or swing > abs(first - before):
                break
            del turns[-3:-1]
    return turns[1:-1]
