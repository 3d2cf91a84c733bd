"""The update of a reaction network's Newton iteration, limited so that no concentration is negative."""

from collections.abc import Sequence

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.chemistry.kinetics import LAWS, Network
from rtsim.compiled import kernel
from rtsim.solvers.linear.solver import VANISHED


@kernel
def _along_rate(now: float, straight: float, used: float, slope: float, transport: float) -> float:
    """Return a non-negative concentration in place of Newton's linear update `straight`, which is below zero.

    The consumption is modelled by the Monod curve that has the rate `used` and the `slope` at the concentration `now`.
    Such a curve is flat until little of the species is left. `transport` is the diagonal of the transport matrix.
    """
    bend = 1 - now * slope / used
    if not 0.001 < bend < 1:
        return 0.0
    half, most = now * (now * slope / used) / bend, used / bend
    total = transport * straight + used + slope * (straight - now)
    if total <= 0:
        return 0.0
    # The positive root of transport·c + most·c/(half + c) = total.
    middle = transport * half + most - total
    root = np.sqrt(middle * middle + 4 * transport * total * half)
    return 2 * total * half / (middle + root) if middle > 0 else (root - middle) / (2 * transport)


@kernel
def advance(
    stoichiometry: Array,
    rates: Array,
    production: Array,
    gross: Array,
    slopes: Array,
    diagonal: Array,
    held: Mask,
    flushed: Array,
    cells: Indices,
    change: Array,
    concentration: Array,
) -> None:
    """Apply Newton's update `change` [place in `cells`, species] to `concentration`, in place.

    Where the update would make a reactant negative, that reactant's reactions are scaled down, and the other reactants
    are corrected by their stoichiometry. Values below a species' `flushed` level become zero, and `held` cells are left
    unchanged.
    """
    species, reactions = stoichiometry.shape
    moved = np.empty(species)
    for place, cell in enumerate(cells):
        for row in range(species):
            moved[row] = concentration[row, cell] + change[place, row]
        for row in range(species):
            straight, used = moved[row], (gross[row, cell] - production[row, cell]) / 2
            if straight >= 0 or used <= 1e-8 * gross[row, cell] + VANISHED:  # dividing by less could overflow
                continue
            left = _along_rate(concentration[row, cell], straight, used, slopes[row, cell], diagonal[row, cell])
            spared = (left - straight) * diagonal[row, cell] / used
            for reaction in range(reactions):
                if stoichiometry[row, reaction] < 0:
                    for other in range(species):
                        if stoichiometry[other, reaction] < 0:
                            moved[other] -= (
                                stoichiometry[other, reaction] * spared * rates[reaction, cell] / diagonal[other, cell]
                            )
            moved[row] = left
        for row in range(species):
            if not held[row, cell]:
                concentration[row, cell] = 0.0 if moved[row] < flushed[row] else moved[row]


def stop_at_thresholds(network: Network, before: Sequence[Array] | Array, after: Array) -> Array:
    """Stop each falling concentration at a rate's threshold, since iterates would oscillate across its kink.

    `after` is changed in place, and returned.
    """
    kinked = network.laws == LAWS.index("threshold")
    for limit, row in sorted(zip(network.constants[kinked], network.species[kinked], strict=True)):
        after[row, (before[row] > limit) & (after[row] < limit)] = limit
    return after
