"""The one seam through which reductions over cells, and the exchange of ghost values, go.

Write `partition.total(values)` for `values.sum()`, and likewise `dot`, `largest`, `smallest`, `anywhere` and
`everywhere`. They reduce the last axis, which runs over cells, faces or boundary links. A compiled kernel reduces the
cells that it is given, and its caller passes the result through `summed` or `greatest`.

In one process there are no ghost cells and nothing to combine. A distributed run installs another `Partition`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from rtsim.arrays import Array, Mask

FEW = 500  # values; on fewer, counting is quicker than `any`
Partial = TypeVar("Partial")  # a number, or an array or a tuple of numbers


class Partition:
    """This process's share of the mesh: here, all of it."""

    def sum(self, partial: Partial) -> Partial:
        """The sum over all processes, entry by entry."""
        return partial

    def max(self, partial: Partial) -> Partial:
        """The maximum over all processes, entry by entry."""
        return partial

    def exchange(self, values: Array) -> None:
        """Overwrite the values of ghost cells with those of their owners."""


_current = Partition()


@contextmanager
def using(partition: Partition) -> Iterator[None]:
    """Install a partition for the whole process, as an MPI communicator is."""
    global _current
    before, _current = _current, partition
    try:
        yield
    finally:
        _current = before


def summed(partial: Partial) -> Partial:
    return _current.sum(partial)


def greatest(partial: Partial) -> Partial:
    return _current.max(partial)


def exchange(values: Array) -> Array:
    """Bring ghost values up to date, in place, before a stencil reads them. Returns the same array."""
    _current.exchange(values)
    return values


def total(values: np.ndarray) -> Any:
    return _current.sum(np.add.reduce(values, -1))


def dot(first: Array, second: Array) -> Any:
    """`first @ second`, where the axis that they share runs over cells."""
    return _current.sum(first @ second)


def largest(values: np.ndarray, initial: float = -np.inf) -> Any:
    """No less than `initial`. A NaN among the values gives NaN."""
    return _current.max(np.maximum.reduce(values, -1, float, initial=initial))


def smallest(values: np.ndarray, initial: float = np.inf) -> Any:
    return -_current.max(-np.minimum.reduce(values, -1, float, initial=initial))


def anywhere(values: np.ndarray) -> bool:
    """Over all axes."""
    return bool(_current.max(np.count_nonzero(values) > 0 if values.size < FEW else values.any()))


def everywhere(mask: Mask) -> bool:
    """Over all axes."""
    return not _current.max(not mask.all())
