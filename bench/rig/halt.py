"""Stops axes whatever state they are in, and confirms that they came to rest."""

import threading
from collections.abc import Mapping

from bench.rig.drive import Drive
from instruments.clock import Clock
from instruments.errors import BenchError, MotionError

_POLL = 0.05
_GRACE = 5.0


def stop_axes(drives: Mapping[str, Drive], clock: Clock) -> list[str]:
    """Returns a loud message for each axis that is not known to be at rest."""
    trouble: dict[str, str] = {}
    ramps: list[float] = [0.0]

    def stop(drive: Drive) -> None:
        try:
            ramps.append(drive.stop())
        except Exception as error:
            trouble[drive.role] = str(error)

    # In parallel, so that one dead link does not keep the other axis turning.
    threads = [threading.Thread(target=stop, args=[drive]) for drive in drives.values()]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    deadline = clock.now() + 2 * max(ramps) + _GRACE
    for role, drive in drives.items():
        try:
            while role not in trouble and _is_moving(drive):
                if clock.now() > deadline:
                    trouble[role] = "it is still moving"
                clock.sleep(_POLL)
        except BenchError as error:
            trouble[role] = str(error)
    return [f"THE {role.upper()} MAY STILL BE MOVING: {why}" for role, why in trouble.items()]


def _is_moving(drive: Drive) -> bool:
    try:
        return drive.read().moving
    except MotionError:
        # A driver reports each fault once; the next reading tells.
        return True
