"""Somebody who does as a manual stage's prompts say."""

import re
from collections.abc import Callable, Mapping

from instruments.virtual.axis import VirtualAxis


def virtual_operator(stages: Mapping[str, VirtualAxis]) -> Callable[[str], str]:
    """A `prompt` that turns the stage of that name, and answers once it is there."""

    def prompt(message: str) -> str:
        match = re.search(r"Set the (.+?) to (-?[0-9.]+)°", message)
        if not match or match[1] not in stages:
            return "q"
        axis = stages[match[1]]
        axis.move_to(float(match[2]), axis.servo.max_rate, axis.servo.max_acceleration)
        while axis.is_moving():
            axis.clock.sleep(0.25)
        return "q" if axis.fault else ""

    return prompt
