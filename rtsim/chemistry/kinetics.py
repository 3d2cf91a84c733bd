"""Rate laws: a constant times factors, each of which depends on the concentration c ≥ 0 of one species.

    rate [mol/(m³·s)] = k · Π c^p · Π c/(K + c) · Π K/(K + c) · Π max(1 − T/c, 0)

The four factors are order, Monod, inhibition and threshold. Each function returns the value and its derivative by c.
Any other factor is given as a table. A network is therefore plain data, and nothing is compiled for a case.
"""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.laws.registry import rate_factor, with_slopes

LAWS = ("order", "monod", "inhibition", "threshold")
TABLE = len(LAWS)  # stands for any other law
BATCH = 64  # cells that are worked on together, so that the loops over them use vector instructions


@kernel
def order(concentration: float, power: float, trace: float) -> tuple[float, float]:
    """Return c^p and its derivative.

    For p < 1 it uses c·(c + trace)^(p − 1), which has a finite derivative and is zero at c = 0.
    """
    if power >= 1:
        lower = concentration ** (power - 1)
        return lower * concentration, power * lower
    level = concentration + trace
    lower = level ** (power - 1)
    return lower * concentration, lower * ((power * concentration + trace) / level)


@rate_factor(half_saturation="mol/m^3")
@with_slopes
@kernel
def monod(concentration: float, half_saturation: float) -> tuple[float, float]:
    """Return the Monod (1949) factor c/(K + c), and its derivative."""
    inverse = 1 / (half_saturation + concentration)
    return concentration * inverse, half_saturation * inverse * inverse


@rate_factor(constant="mol/m^3")
@with_slopes
@kernel
def inhibition(concentration: float, constant: float) -> tuple[float, float]:
    """Return the factor of non-competitive inhibition K/(K + c), and its derivative."""
    inverse = 1 / (constant + concentration)
    return constant * inverse, -constant * inverse * inverse


@rate_factor(limit="mol/m^3")
@with_slopes
@kernel
def threshold(concentration: float, limit: float) -> tuple[float, float]:
    """Return the threshold factor max(1 − T/c, 0), and its derivative.

    With this factor a first-order rate is k·(c − T), and a Monod rate is k·(c − T)/(K + c).
    """
    if concentration < limit:
        return 0.0, 0.0
    return (concentration - limit) / concentration, limit / (concentration * concentration)


@rate_factor(half_saturation="mol/m^3", inhibition="mol/m^3")
def haldane(concentration: float, half_saturation: float, inhibition: float) -> float:
    """Return c/(K + c + c²/Ki), for a substrate that inhibits its own use. Haldane (1930), Andrews (1968)."""
    return concentration / (half_saturation + concentration + concentration * concentration / inhibition)


@rate_factor(reference="K")
def q10(temperature: float, q10: float, reference: float) -> float:
    """Return the temperature factor Q10^((T − T_ref)/10 K), for a rate that was measured at T_ref."""
    return float(q10 ** ((temperature - reference) / 10))


class Network(NamedTuple):
    """A reaction network as plain arrays, for the compiled kernels.

    Reaction r has the factors `uses[starts[r]:starts[r + 1]]`. Reactions can share a factor, such as inhibition by
    oxygen.
    """

    stoichiometry: Array  # net moles produced, by species and reaction
    traces: Array  # by species: the `trace` concentration of `order`
    rates: Array  # k, by reaction
    media: Indices  # by reaction: its row of the volumes in which reactions run
    starts: Indices
    uses: Indices
    laws: Indices  # by factor: its place in LAWS, or TABLE
    species: Indices  # by factor: the row of its species
    constants: Array  # by factor: p, K or T
    tables: Indices  # factor f has the pieces `tables[f]:tables[f + 1]`
    knots: Array  # by piece, as in `laws.tables.Table`
    coefficients: Array


@kernel
def _look_up(knots: Array, coefficients: Array, levels: Array, values: Array, slopes: Array) -> None:
    """Fill in the `values` and `slopes` of a piecewise quadratic table at the concentrations `levels`."""
    piece = 0
    for place in range(len(levels)):
        if not (piece + 1 < len(knots) and knots[piece] <= levels[place] < knots[piece + 1]):
            piece = max(int(np.searchsorted(knots, levels[place], side="right")) - 1, 0)
        way, slope, bend = levels[place] - knots[piece], coefficients[piece, 1], coefficients[piece, 2]
        values[place] = max(coefficients[piece, 0] + way * (slope + way * bend), 0.0)
        slopes[place] = slope + 2 * way * bend


@kernel
def _factors(network: Network, concentration: Array, volumes: Array, cells: Indices, work: tuple) -> None:
    """Fill `work` for a batch of cells: their concentrations and volumes, and each factor's values and slopes."""
    levels, media, values, slopes = work
    for source, target in ((concentration, levels), (volumes, media)):
        for row in range(len(source)):
            for place in range(len(cells)):
                target[row, place] = source[row, cells[place]]
    for factor in range(len(network.laws)):
        law, row, constant = network.laws[factor], network.species[factor], network.constants[factor]
        if law == 0 and constant == 1:
            for place in range(BATCH):
                values[factor, place], slopes[factor, place] = levels[row, place], 1.0
        elif law == 0:
            for place in range(BATCH):
                values[factor, place], slopes[factor, place] = order(levels[row, place], constant, network.traces[row])
        elif law == 1:
            for place in range(BATCH):
                values[factor, place], slopes[factor, place] = monod(levels[row, place], constant)
        elif law == 2:
            for place in range(BATCH):
                values[factor, place], slopes[factor, place] = inhibition(levels[row, place], constant)
        elif law == 3:
            for place in range(BATCH):
                values[factor, place], slopes[factor, place] = threshold(levels[row, place], constant)
        else:
            own = slice(network.tables[factor], network.tables[factor + 1])
            _look_up(network.knots[own], network.coefficients[own], levels[row], values[factor], slopes[factor])


@kernel
def _scratch(network: Network, volumes: Array) -> tuple[Array, Array, Array, Array]:
    """Allocate the four `work` arrays that `_factors` fills."""
    factors = len(network.laws), BATCH
    levels, media = np.zeros((len(network.stoichiometry), BATCH)), np.zeros((len(volumes), BATCH))
    return levels, media, np.empty(factors), np.empty(factors)


@kernel
def react(network: Network, concentration: Array, volumes: Array, cells: Indices, results: tuple) -> None:
    """Compute each reaction's rate, and each species' net production and gross turnover [mol/s], in `cells`.

    They are written to the three arrays of `results`, by reaction or species and by cell. The gross turnover is
    production plus consumption.
    """
    rates, production, gross = results
    work, rate, sums = _scratch(network, volumes), np.empty(BATCH), np.empty((2, len(production), BATCH))
    _, media, values, _ = work
    for first in range(0, len(cells), BATCH):
        batch = cells[first : first + BATCH]
        _factors(network, concentration, volumes, batch, work)
        sums[:] = 0.0
        for reaction in range(len(rates)):
            constant, medium = network.rates[reaction], network.media[reaction]
            for place in range(BATCH):
                rate[place] = constant * media[medium, place]
            for factor in network.uses[network.starts[reaction] : network.starts[reaction + 1]]:
                for place in range(BATCH):
                    rate[place] *= values[factor, place]
            for place in range(len(batch)):
                rates[reaction, batch[place]] = rate[place]
            for row in range(len(production)):
                moles = network.stoichiometry[row, reaction]
                if moles != 0:
                    for place in range(BATCH):
                        sums[0, row, place] += moles * rate[place]
                        sums[1, row, place] += abs(moles) * rate[place]
        for row in range(len(production)):
            for place in range(len(batch)):
                production[row, batch[place]], gross[row, batch[place]] = sums[0, row, place], sums[1, row, place]


@kernel
def _count(slots: Indices) -> int:
    count = 0
    for slot in slots:
        count += slot >= 0
    return count


@kernel
def consumption_slopes(
    network: Network, concentration: Array, volumes: Array, cells: Indices, slots: Indices
) -> tuple[Array, Array]:
    """Return the exact derivatives [m³/s] of each species' net consumption, in `cells`, as (dense, diagonal).

    `slots` gives each of the cells its index in `dense`, or −1 if it needs only the diagonal. `dense[slot, i, j]` is
    the derivative for species i by the concentration of j. `diagonal` is by place in `cells` and by species.
    """
    size, work, part = len(network.stoichiometry), _scratch(network, volumes), np.empty(BATCH)
    _, media, values, slopes = work
    dense, diagonal = np.empty((_count(slots), size * size)), np.empty((len(cells), size))
    sums = np.empty((size * size, BATCH + 8))  # longer than a batch, so that rows do not compete for lines of the cache
    for first in range(0, len(cells), BATCH):
        batch, coupled = cells[first : first + BATCH], _count(slots[first : first + BATCH]) > 0
        _factors(network, concentration, volumes, batch, work)
        for entry in range(0, size * size, 1 if coupled else size + 1):
            for place in range(BATCH):
                sums[entry, place] = 0.0
        for reaction in range(len(network.rates)):
            uses = network.uses[network.starts[reaction] : network.starts[reaction + 1]]
            constant, medium = network.rates[reaction], network.media[reaction]
            for turn, factor in enumerate(uses):
                column = network.species[factor]
                if not coupled and network.stoichiometry[column, reaction] == 0:
                    continue
                # The product rule, with no division: a factor may be zero.
                for place in range(BATCH):
                    part[place] = constant * media[medium, place] * slopes[factor, place]
                for other_turn, other in enumerate(uses):
                    if other_turn != turn:
                        for place in range(BATCH):
                            part[place] *= values[other, place]
                for row in range(size):
                    moles = network.stoichiometry[row, reaction]
                    if moles != 0 and (coupled or row == column):
                        for place in range(BATCH):
                            sums[row * size + column, place] -= moles * part[place]
        for place in range(len(batch)):
            for row in range(size):
                diagonal[first + place, row] = sums[row * (size + 1), place]
            if slots[first + place] >= 0:
                block = dense[slots[first + place]]
                for entry in range(len(block)):
                    block[entry] = sums[entry, place]
    return dense.reshape((len(dense), size, size)), diagonal
