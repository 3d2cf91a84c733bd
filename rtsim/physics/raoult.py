"""Dissolution of a NAPL mixture by Raoult's law, c_eq = γ·x·S."""

from rtsim.arrays import Array


def transfer_coefficient(water_content: Array, rate: Array, saturation: Array, exponent: Array) -> Array:
    """Return the mass transfer coefficient θw·λ·Sn^β [1/s].

    Multiplied by c_eq − c, it gives the moles that dissolve per bulk volume and time.
    """
    return water_content * rate * saturation**exponent


def mole_fraction_line(total: Array, before: Array, solubility: Array, resistance: Array) -> tuple[Array, Array]:
    """Return the slope and the intercept of a component's mole fraction x against its concentration c, after a step.

    A cell's NAPL has `total` moles N at the end of the step; the component had `before` moles n0 at its start.
    In an implicit step it loses n0 − N·x = (γS·x − c)/R, where `solubility` is γS [mol/m³] and `resistance` R [1/m³] is
    one over (transfer coefficient × bulk volume × time). So x = (c + R·n0)/(γS + R·N). Equilibrium is R = 0.
    """
    slope = 1 / (solubility + resistance * total)
    return slope, resistance * before * slope
