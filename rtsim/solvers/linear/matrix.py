"""The matrix of a finite-volume scheme, stored by cell and by face."""

from collections.abc import Sequence
from functools import reduce
from operator import matmul
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core import partition
from rtsim.solvers.linear import ilu
from rtsim.solvers.linear.banded import Banded

Product = Sequence[Any]  # sparse matrices that stand for their product, and are applied to a vector one by one


class BlockMatrix(NamedTuple):
    """A sparse matrix with a diagonal block for each cell, and two off-diagonal blocks for each interior face.

    Row `owner` has −upper in column `neighbour`, and row `neighbour` has −lower in column `owner`.

    Each cell has one unknown. Some may have a second, such as the saturation of a NAPL where there is any. The second
    unknowns are numbered after all the first. A block then has four entries, row by row, and otherwise one. The arrays
    of blocks are indexed by [entry, cell or face].
    """

    entries: ilu.Entries
    second: Indices | None = None  # the index of each cell's second unknown, or 0 if it has none
    extra: Sequence[Product] = ()  # terms that reach beyond a cell's neighbours, from skewed cells and wells
    banded: Banded | None = None  # the same entries by band, for one unknown on a grid

    @property
    def stored(self) -> ilu.Entries | Banded:
        """The entries in the form that the kernels are fastest on."""
        return self.entries if self.banded is None else self.banded

    def diagonal(self) -> Array:
        blocks = self.entries[2]
        return blocks[0] if self.second is None else np.concatenate([blocks[0], blocks[3, self.second > 0]])

    def __matmul__(self, vector: Array) -> Array:
        ilu.multiply(self.second, self.stored, partition.exchange(vector), product := np.empty(len(vector)))
        for factors in self.extra:
            product += reduce(lambda right, left: left @ right, reversed(factors), vector)
        return product

    def tocsr(self) -> Any:
        from scipy.sparse import coo_matrix

        owner, neighbour, blocks, lower, upper = self.entries
        cells = np.arange(blocks.shape[1])
        numbers = [cells] if self.second is None else [cells, np.where(self.second > 0, self.second.astype(int), -1)]
        sides = np.concatenate([cells, neighbour, owner]), np.concatenate([cells, owner, neighbour])
        rows, columns = np.hstack([[first[sides[0]], other[sides[1]]] for first in numbers for other in numbers])
        values, kept = np.hstack([blocks, -lower, -upper]).ravel(), (rows >= 0) & (columns >= 0)
        compact = coo_matrix((values[kept], (rows[kept], columns[kept])))
        return sum((reduce(matmul, factors) for factors in self.extra), compact).tocsr()
