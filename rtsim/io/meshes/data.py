"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.mesh.cells.elements import Block

GROUP = "group:"  # an array whose name starts with this is 1 on the elements of a group
ON_POINTS = "has values on the points, and not on the cells; convert it (in ParaView: Point Data to Cell Data)"


@dataclass(eq=False)
class MeshData:
    """The points, elements, data arrays and groups of a mesh file.

    The elements, of all dimensions, are numbered block by block. Each of the `arrays` has a value for every element.
    """

    points: Array
    blocks: list[Block]
    arrays: dict[str, np.ndarray] = field(default_factory=dict)  # NaN where the file gives no value
    groups: list[tuple[str, Indices]] | None = None  # if the format has them; a name may come several times
    unusable: dict[str, str] = field(default_factory=dict)  # by name, why any other array cannot be used
    # The dimension of each unsupported kind of element, by name. In the blocks, vertices are placeholders for them.
    foreign: dict[str, int] = field(default_factory=dict)
