"""Reductions over cells and the exchange of ghost values, in a form that works on one process or several.

In a distributed run each process has its own cells, and ghost copies of the cells round them. A ghost cell has no link
to the outside and no NAPL. Its unknowns are copied from the process that owns it, and its equations are left out:
`clear` their residuals.

Write `partition.total(values)` in place of `values.sum()` over cells. Pass a sum over links, or one that a kernel has
made, through `summed`. Every process must make the same calls in the same order, so no call may depend on data that
only one process holds. In a single process there are no ghost cells and nothing to combine.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

import numpy as np

from rtsim.arrays import Array, Indices, Mask

FEW = 500  # on arrays smaller than this, `count_nonzero` is quicker than `any`
Partial = TypeVar("Partial")  # a number, or an array or a tuple of numbers


class Partition:
    """One process's share of the mesh. This base class is for a serial run, in which the share is the whole mesh."""

    ghosts: Mask | None = None  # which cells are ghost cells; None unless several processes share the mesh

    def sum(self, partial: Partial) -> Partial:
        """Return the sum over all processes, entry by entry."""
        return partial

    def max(self, partial: Partial) -> Partial:
        """Return the maximum over all processes, entry by entry."""
        return partial

    def exchange(self, values: np.ndarray) -> None:
        """Overwrite the values of ghost cells, along the last axis, with those of their owners."""

    def gathered(self, item: Any) -> list[Any]:
        """Return a list with the `item` of each process."""
        return [item]

    def agreeing(self) -> AbstractContextManager:
        """Return a context in which an exception that any process raises is raised in all processes."""
        return nullcontext()


_current = Partition()


@contextmanager
def using(partition: Partition) -> Iterator[None]:
    """Install a partition for the duration of the block. Like an MPI communicator, it is global to the process."""
    global _current
    before, _current = _current, partition
    try:
        yield
    finally:
        _current = before


def current() -> Partition:
    return _current


def is_shared() -> bool:
    """Return whether several processes share the mesh."""
    return _current.ghosts is not None


def summed(partial: Partial) -> Partial:
    """Return the sum of each process's partial result, entry by entry."""
    return _current.sum(partial)


def greatest(partial: Partial) -> Partial:
    """Return the maximum of each process's partial result, entry by entry."""
    return _current.max(partial)


def gathered(item: Any) -> list[Any]:
    return _current.gathered(item)


def agreeing() -> AbstractContextManager:
    return _current.agreeing()


def exchange(values: Array) -> Array:
    """Bring ghost values up to date, in place. Returns the same array."""
    _current.exchange(values)
    return values


def own(values: Any, cells: Indices | None = None) -> Any:
    """Return the values without those of ghost cells. The last axis runs over all cells, or over `cells` if given."""
    if (ghosts := _current.ghosts) is None:
        return values
    return np.ascontiguousarray(values[..., ~(ghosts if cells is None else ghosts[cells])])


def or_ghosts(cells: Mask) -> Mask:
    """Return a mask of cells with the ghost cells added."""
    return cells if _current.ghosts is None else cells | _current.ghosts


def clear(values: np.ndarray, to: Array | None = None) -> np.ndarray:
    """Set the values of ghost cells to zero, or `to` those of another array, in place. Returns the same array."""
    if (ghosts := _current.ghosts) is not None:
        values[ghosts] = 0.0 if to is None else to[ghosts]
    return values


def total(values: np.ndarray, cells: Indices | None = None) -> Any:
    """Return the sum along the last axis over all processes, without ghost cells.

    The last axis runs over all cells, or over `cells` if given.
    """
    return _current.sum(np.add.reduce(own(values, cells), -1))


def dot(first: Array, second: Array) -> Any:
    """Return `first @ second` over all processes, for a norm or an angle.

    Ghost cells are counted twice, so never use this for a mass balance.
    """
    return _current.sum(first @ second)


def largest(values: np.ndarray, initial: float = -np.inf) -> Any:
    """Return the maximum over all processes, and at least `initial`. A NaN among the values gives NaN."""
    return _current.max(np.maximum.reduce(values, -1, float, initial=initial))


def smallest(values: np.ndarray, initial: float = np.inf) -> Any:
    return -_current.max(-np.minimum.reduce(values, -1, float, initial=initial))


def anywhere(values: np.ndarray) -> bool:
    """Return whether any entry is true, in any process."""
    return bool(_current.max(np.count_nonzero(values) > 0 if values.size < FEW else values.any()))


def everywhere(mask: Mask) -> bool:
    """Return whether every entry is true, in every process."""
    return not _current.max(not mask.all())
