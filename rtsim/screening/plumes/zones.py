"""BIOSCREEN's nested source zones and its instantaneous reaction (Newell et al. 1996)."""

from collections.abc import Callable, Sequence

import numpy as np

from rtsim.arrays import Array, Values

# Utilisation factors: the mass of acceptor consumed, or of by-product formed, per mass of BTEX degraded.
UTILISATION = {"O2": 3.14, "NO3": 4.9, "Fe2": 21.8, "SO4": 4.7, "CH4": 0.78}


def biodegradation_capacity(**concentrations: Values) -> Array:
    """Return the concentration of BTEX that the water can degrade, by BIOSCREEN's utilisation factors.

    Give the mass concentrations of O2, NO3 and SO4 that are consumed, and of Fe2 and CH4 that are produced.
    """
    if unknown := concentrations.keys() - UTILISATION.keys():
        raise ValueError(f"{', '.join(unknown)}: choose from {', '.join(UTILISATION)}")
    return np.asarray(sum(value / UTILISATION[name] for name, value in concentrations.items()))


def nested_zones(
    solution: Callable[[float], Array], widths: Sequence[float], concentrations: Sequence[float], capacity: float = 0.0
) -> Array:
    """Superpose the plumes of nested source zones on one centre line, listed from the narrowest.

    `solution(width)` is c/c0 for a single zone. For an instantaneous reaction, the biodegradation `capacity` is added
    to the source concentrations and subtracted from the result, which stops at zero.
    """
    steps = -np.diff([*concentrations, -capacity])
    total = sum(step * solution(width) for width, step in zip(widths, steps, strict=True))
    return np.maximum(total - capacity, 0.0)
