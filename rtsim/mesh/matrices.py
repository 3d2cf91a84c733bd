"""Inversion of many 3 × 3 matrices at once. At this size, a call to LAPACK costs more than the arithmetic."""

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel


@kernel
def inverses(matrices: Array) -> Array:
    """Return the inverses of matrices of shape (n, 3, 3), by their cofactors."""
    result = np.empty(matrices.shape)
    for number in range(len(matrices)):
        own = matrices[number]
        for first in range(3):
            for second in range(3):
                a, b, c, d = (first + 1) % 3, (first + 2) % 3, (second + 1) % 3, (second + 2) % 3
                result[number, second, first] = own[a, c] * own[b, d] - own[a, d] * own[b, c]
        result[number] /= (
            own[0, 0] * result[number, 0, 0] + own[0, 1] * result[number, 1, 0] + own[0, 2] * result[number, 2, 0]
        )
    return result
