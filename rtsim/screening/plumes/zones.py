"""BIOSCREEN's nested source zones and its instantaneous reaction (Newell et al. 1996)."""

from collections.abc import Callable, Sequence

import numpy as np

from rtsim.arrays import Array, Values

# The mass of each acceptor that is used, or product that is made, for a mass of BTEX.
UTILISATION = {"O2": 3.14, "NO3": 4.9, "Fe2": 21.8, "SO4": 4.7, "CH4": 0.78}


def biodegradation_capacity(**concentrations: Values) -> Array:
    """The BTEX that the water can degrade, from O2, NO3 and SO4 used, and Fe2 and CH4 made. All are by mass."""
    if unknown := concentrations.keys() - UTILISATION.keys():
        raise ValueError(f"{', '.join(unknown)}: choose from {', '.join(UTILISATION)}")
    return np.asarray(sum(value / UTILISATION[name] for name, value in concentrations.items()))


def nested_zones(
    solution: Callable[[float], Array], widths: Sequence[float], concentrations: Sequence[float], capacity: float = 0.0
) -> Array:
    """Zones about one centre line, the narrowest first. `solution(width)` is c/c0 for one zone.

    An instantaneous reaction adds its `capacity` to the source, and takes it from the result as far as that goes.
    """
    steps = -np.diff([*concentrations, -capacity])
    total = sum(step * solution(width) for width, step in zip(widths, steps, strict=True))
    return np.maximum(total - capacity, 0.0)
