"""Type aliases for the arrays that pass between layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[Any]  # of any integer type
Mask = NDArray[np.bool_]
Values = float | Array  # a number or an array, where either broadcasts

ROUNDING = 4 * float(np.finfo(float).eps)  # the relative rounding error of a short sum
