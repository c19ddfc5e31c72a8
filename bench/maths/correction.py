"""A triad's correction in the unit's own axes, and one correction on top of another."""

import numpy as np

from bench.core.estimate import Array


def mounting_of(response: Array) -> Array:
    """The rotation `R` in `response = P·R` with `P` symmetric: how the triad as a whole is turned.

    `R·response⁻¹` then corrects the triad and leaves its output in its own axes.
    """
    left, _, right = np.linalg.svd(response)
    return np.asarray(left @ right)


def compose(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    """Each is the matrix and bias of `C·(u − b)`. `second` acts on the output of `first`."""
    return second[0] @ first[0], first[1] + np.linalg.solve(first[0], second[1])
