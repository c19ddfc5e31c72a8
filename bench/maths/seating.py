"""What the fixture's positions do to the input that the bench applies, and to its uncertainty."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench.core.estimate import K95, Array
from bench.maths.observations import Observations
from bench.maths.rig_geometry import RigGeometry, Seating
from bench.maths.stimulus import AppliedInput

SEATING = "fixture seating"


def seated(stimulus: AppliedInput, seen: Observations, rig: RigGeometry) -> AppliedInput:
    """From the input with the fixture in its first position to that in each row's own."""
    if rig.fixture is None:
        return stimulus
    seatings = [row.seating for row in seen.rows]
    turns = _turns(seatings, rig)

    def turned(columns: Array) -> Array:
        return np.asarray(turns.mT @ columns)

    vector = in_position(stimulus.vector, seen, rig)
    errors = {name: turned(each) for name, each in stimulus.errors.items()}
    return replace(
        stimulus,
        vector=vector,
        history=stimulus.history @ turns,
        errors={**errors, SEATING: seating_errors(vector, seatings, rig)},
        lean=turned(stimulus.lean),
        force=None if stimulus.force is None else in_position(stimulus.force, seen, rig),
    )


def in_position(vectors: Array, seen: Observations, rig: RigGeometry) -> Array:
    """(rows, 3) vectors of the case, from the fixture's first position to each row's own."""
    turns = _turns([row.seating for row in seen.rows], rig)
    return np.asarray(np.einsum("rj,rjk->rk", vectors, turns))


def seating_errors(vectors: Array, seatings: Sequence[Seating | None], rig: RigGeometry) -> Array:
    """(rows, 3, q) factor of the error of (rows, 3) vectors in the case.

    A face is out of square by the same small rotation whenever the fixture stands on it, and so is
    the wedge. Each seating adds a rotation of its own.
    """
    fixture = rig.fixture
    assert fixture is not None
    sources: dict[object, Array] = {}
    for row, (vector, seating) in enumerate(zip(vectors, seatings, strict=True)):
        position = fixture.positions[seating.position if seating else fixture.home]
        effect = np.cross(vector, np.eye(3)).T / K95
        shares: dict[object, Array] = {
            ("face", position.face): effect * fixture.squareness,
            ("seating", seating and seating.number): effect * fixture.repeatability,
        }
        if position.on_wedge:
            shares["wedge"] = effect @ rig.placed(seating).mounting.T * fixture.squareness
        for source, share in shares.items():
            if source not in sources:
                sources[source] = np.zeros((len(vectors), 3, 3))
            sources[source][row] = share
    return np.concatenate(list(sources.values()), axis=-1)


def _turns(seatings: Sequence[Seating | None], rig: RigGeometry) -> Array:
    turns = {each: rig.mounting.T @ rig.placed(each).mounting for each in set(seatings)}
    return np.array([turns[each] for each in seatings])
