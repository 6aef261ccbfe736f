"""Small linear systems, in place. At these sizes a call to LAPACK costs more than the work."""

from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.vectors import Array


@inlined
def solve_symmetric(matrix: Array, vector: Array, size: int) -> None:
    """Solve by L D L' on the lower triangle of a positive definite matrix. `vector` takes the result."""
    for j in range(size):
        matrix[j, j] = 1 / matrix[j, j]
        for i in range(j + 1, size):
            matrix[j, i] = matrix[i, j] * matrix[j, j]
            vector[i] -= matrix[j, i] * vector[j]
            for k in range(j + 1, i + 1):
                matrix[i, k] -= matrix[j, i] * matrix[k, j]
    for j in range(size - 1, -1, -1):
        vector[j] *= matrix[j, j]
        for i in range(j + 1, size):
            vector[j] -= matrix[j, i] * vector[i]


@subroutine
def invert(matrix: Array, inverse: Array) -> None:
    """Invert by Gauss-Jordan with partial pivoting.

    This destroys `matrix`; a singular one gives infinities or NaN.
    """
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            inverse[i, j] = i == j
    for j in range(size):
        pivot = j
        for i in range(j + 1, size):
            if abs(matrix[i, j]) > abs(matrix[pivot, j]):
                pivot = i
        scale = 1 / matrix[pivot, j]
        for k in range(size):
            matrix[pivot, k], matrix[j, k] = matrix[j, k], matrix[pivot, k] * scale
            inverse[pivot, k], inverse[j, k] = inverse[j, k], inverse[pivot, k] * scale
        for i in range(size):
            factor = matrix[i, j] if i != j else 0.0
            for k in range(size):
                matrix[i, k] -= factor * matrix[j, k]
                inverse[i, k] -= factor * inverse[j, k]


@subroutine
def solve_banded(band: Array, vector: Array) -> bool:
    """Solve as `solve_symmetric` does, with the entry (j + i, j) at `band[j, i]`.

    Return False unless the matrix is positive definite.
    """
    size, width = band.shape
    for j in range(size):
        if not band[j, 0] > 0:
            return False
        reach = min(width, size - j)
        for i in range(1, reach):
            factor = band[j, i] / band[j, 0]
            vector[j + i] -= factor * vector[j]
            for k in range(i, reach):
                band[j + i, k - i] -= factor * band[j, k]
    for j in range(size - 1, -1, -1):
        for i in range(1, min(width, size - j)):
            vector[j] -= band[j, i] * vector[j + i]
        vector[j] /= band[j, 0]
    return True
