"""A strapdown navigator: the non-linear equations that the error models approximate.

    dC/dt = C·[ω×] − [(Ω + ρ)×]·C
    dv/dt = C·f − g·up − (2Ω + ρ) × v

`C` turns body axes into north, up, east; `ω` and `f` are the gyros' and accelerometers' means
over each sample interval, in SI units. Coning and sculling are corrected to second order.

Reference: Savage, Strapdown inertial navigation integration algorithm design, parts 1 and 2,
Journal of Guidance, Control, and Dynamics 21 (1998).
"""

import numpy as np

from bench.core.estimate import Array
from bench.families.navigation.maths.attitude import chain, shortest_rotation, turned
from bench.families.navigation.maths.trajectory import (
    UP,
    EarthSite,
    NavigationError,
    Trajectory,
    midway,
    running_sum,
)
from bench.maths.rotations import rotation_matrix

_MOST_PASSES = 60


def navigate(
    site: EarthSite, period: float, output: Array, attitude: Array, velocity: Array | None = None
) -> Trajectory:
    """Integrate `output`, (n, 6) rates then specific forces, from a known state.

    The body's rotation is integrated once. The Earth's terms depend only weakly on the solution,
    so the whole run is solved again with them until it stops changing: about four passes for a
    minute. That needs no loop over samples.
    """
    if not len(output) or not np.isfinite(output).all():
        raise NavigationError("the navigator needs an unbroken run of finite samples")
    angle, push = _increments(output * period)
    in_space = attitude @ chain(rotation_matrix(angle))
    push = turned(in_space[:-1], push)
    start = np.zeros(3) if velocity is None else velocity
    solution = Trajectory(site, period, in_space, np.tile(start, (len(in_space), 1)))
    for _ in range(_MOST_PASSES):
        where = midway(solution.position), midway(solution.velocity)
        to_local = chain(rotation_matrix(site.frame_rate(*where) * period)).mT
        gained = running_sum(turned(midway(to_local), push) + site.free_fall(*where) * period)
        change = np.abs(start + gained - solution.velocity).max()
        solution = Trajectory(site, period, to_local @ in_space, start + gained)
        if change <= 1e-9 * (1 + np.abs(gained).max()):
            return solution
    raise NavigationError("the navigation solution diverges")


def align_and_navigate(
    site: EarthSite, period: float, output: Array, still: int, rough_attitude: Array
) -> Trajectory:
    """Align on the first `still` samples, and navigate through the rest.

    Level comes from the accelerometers and heading from `rough_attitude`. What the vertical gyro
    and accelerometer show beyond Earth rate and gravity is taken off all later samples.
    """
    if not 0 < still < len(output):
        raise NavigationError("the navigator needs samples to align on, and more to navigate")
    rate, force = output[:still].mean(axis=0).reshape(2, 3)
    if not (rough_attitude @ force) @ UP > 0:
        raise NavigationError("the accelerometers do not show gravity where it is")
    size = np.linalg.norm(force)
    up = force / size
    drift = rate @ up - site.earth_rate(np.zeros(3)) @ UP
    offset = np.concatenate([drift * up, (size - site.gravity) * up])
    attitude = shortest_rotation(rough_attitude @ up, UP) @ rough_attitude
    return navigate(site, period, output[still:] - offset, attitude)


def _increments(integrals: Array) -> tuple[Array, Array]:
    """Each interval's rotation vector, and its velocity gain in the body axes at its start."""
    angle, push = integrals[:, :3], integrals[:, 3:]
    # Before the first sample, go on as the first two do.
    first = 2 * integrals[:1] - integrals[1:2] if len(integrals) > 1 else integrals
    earlier = np.concatenate([first, integrals[:-1]])
    coning = np.cross(earlier[:, :3], angle) / 12
    sculling = (np.cross(earlier[:, :3], push) + np.cross(earlier[:, 3:], angle)) / 12
    swept = np.cross(angle, push)
    return angle + coning, push + swept / 2 + np.cross(angle, swept) / 6 + sculling
