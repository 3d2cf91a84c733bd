"""Degassing: bubbles form where the partial pressures of the dissolved gases together exceed the water pressure.

    R·T·Σ H·n/(capacity + H·V) = P − p_vapour

n is a gas's moles, H its Henry's constant as gas over water, and V the volume of the bubbles.
"""

import math

import numpy as np

from rtsim.arrays import Array
from rtsim.physics.partitioning import ATMOSPHERE, GAS_CONSTANT
from rtsim.physics.soil_gas import WATER_WEIGHT


def vapour_pressure(temperature: float) -> float:
    """Return the vapour pressure of water [Pa], by Magnus's formula.

    The constants are those of Alduchov and Eskridge (1996).
    """
    celsius = temperature - 273.15
    return 610.94 * math.exp(17.625 * celsius / (celsius + 243.04))


def in_bubbles(moles: Array, capacity: Array, henry: Array, pressure_head: Array, temperature: float) -> Array:
    """Return the moles that leave the water as bubbles, by gas and cell.

    `capacity` [m³] is the moles in a cell over their dissolved concentration. `henry` has one value for each gas.
    """
    pressure = ATMOSPHERE + WATER_WEIGHT * pressure_head
    most = np.maximum(pressure - vapour_pressure(temperature), 0.01 * pressure) / (GAS_CONSTANT * temperature)
    henry, result = henry[:, None], np.zeros_like(moles)
    cells = np.flatnonzero((henry * moles).sum(axis=0) > 0)
    cells = cells[(henry * moles[:, cells] / capacity[:, cells]).sum(axis=0) > most[cells]]
    moles, capacity, most, volume = moles[:, cells], capacity[:, cells], most[cells], np.zeros(len(cells))
    for _ in range(8 if len(cells) else 0):  # Newton's method on the inverse of the pressure, which is nearly linear
        room = capacity + henry * volume
        in_gas = henry * moles / room
        whole = in_gas.sum(axis=0)
        volume += whole * (whole / most - 1) / (in_gas * henry / room).sum(axis=0)
    result[:, cells] = moles * henry * volume / (capacity + henry * volume)
    return result
