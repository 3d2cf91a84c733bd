"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.mesh.cells.elements import Block

GROUP = "group:"  # an array of this name marks a group's cells with 1
ON_POINTS = "has values on the points, and not on the cells; convert it (in ParaView: Point Data to Cell Data)"


@dataclass(eq=False)
class MeshData:
    """The file's elements of all dimensions are counted block by block, and each array has a value for each."""

    points: Array
    blocks: list[Block]
    arrays: dict[str, np.ndarray] = field(default_factory=dict)  # NaN where the file gives no value
    groups: list[tuple[str, Indices]] | None = None  # if the format has them; a name may come several times
    unusable: dict[str, str] = field(default_factory=dict)  # for each other array, why it cannot be taken
    # The dimension of each kind of element that rtsim does not take. In the blocks, vertices stand in for them.
    foreign: dict[str, int] = field(default_factory=dict)
