"""Rate laws: a constant times factors, each of which depends on the concentration c ≥ 0 of one species.

    rate [mol/(m³·s)] = k · Π c^p · Π c/(K + c) · Π K/(K + c) · Π max(1 − T/c, 0)

Each law gives its value and its slope. A network is data, so nothing is compiled for a case.
"""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel

LAWS = ("order", "monod", "inhibition", "threshold")
BATCH = 64  # cells that are worked on together, so that the loops over them use vector instructions


@kernel
def order(concentration: float, power: float, trace: float) -> tuple[float, float]:
    """c^p. For p < 1 it is c·(c + trace)^(p − 1), which has a finite slope and stops when nothing is left."""
    if power >= 1:
        lower = concentration ** (power - 1)
        return lower * concentration, power * lower
    level = concentration + trace
    lower = level ** (power - 1)
    return lower * concentration, lower * ((power * concentration + trace) / level)


@kernel
def monod(concentration: float, half_saturation: float) -> tuple[float, float]:
    """c/(K + c). Monod (1949)."""
    inverse = 1 / (half_saturation + concentration)
    return concentration * inverse, half_saturation * inverse * inverse


@kernel
def inhibition(concentration: float, constant: float) -> tuple[float, float]:
    """K/(K + c), non-competitive."""
    inverse = 1 / (constant + concentration)
    return constant * inverse, -constant * inverse * inverse


@kernel
def threshold(concentration: float, limit: float) -> tuple[float, float]:
    """1 − T/c above T, else zero. With it a first-order rate is k·(c − T), and a Monod rate k·(c − T)/(K + c)."""
    if concentration < limit:
        return 0.0, 0.0
    return (concentration - limit) / concentration, limit / (concentration * concentration)


class Network(NamedTuple):
    """Reaction r has the factors `uses[starts[r]:starts[r + 1]]`. Many share one, such as inhibition by oxygen."""

    yields: Array  # moles made, by species and reaction
    traces: Array  # by species
    rates: Array  # k, by reaction
    media: Indices  # by reaction: its row of the volumes in which reactions run
    starts: Indices
    uses: Indices
    laws: Indices  # by factor: its place in LAWS
    species: Indices
    constants: Array


@kernel
def _factors(network: Network, concentration: Array, volumes: Array, cells: Indices, work: tuple) -> None:
    """Fill in the volumes, and each factor's values and slopes, for a batch of cells."""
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
        else:
            for place in range(BATCH):
                values[factor, place], slopes[factor, place] = threshold(levels[row, place], constant)


@kernel
def _scratch(network: Network, volumes: Array) -> tuple[Array, Array, Array, Array]:
    factors = len(network.laws), BATCH
    return np.zeros((len(network.yields), BATCH)), np.zeros((len(volumes), BATCH)), np.empty(factors), np.empty(factors)


@kernel
def react(network: Network, concentration: Array, volumes: Array, cells: Indices, results: tuple) -> None:
    """In `cells`, set each reaction's rate [mol/s], what each species gains by them, and that sum without signs."""
    rates, made, gross = results
    work, rate, sums = _scratch(network, volumes), np.empty(BATCH), np.empty((2, len(made), BATCH))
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
            for row in range(len(made)):
                moles = network.yields[row, reaction]
                if moles != 0:
                    for place in range(BATCH):
                        sums[0, row, place] += moles * rate[place]
                        sums[1, row, place] += abs(moles) * rate[place]
        for row in range(len(made)):
            for place in range(len(batch)):
                made[row, batch[place]], gross[row, batch[place]] = sums[0, row, place], sums[1, row, place]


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
    """The exact derivatives of each species' net consumption, in `cells`.

    Returns those by every species, for each cell with a slot; and that by its own concentration, for all.
    """
    size, work, part = len(network.yields), _scratch(network, volumes), np.empty(BATCH)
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
            for factor in uses:
                column = network.species[factor]
                if not coupled and network.yields[column, reaction] == 0:
                    continue
                # The product rule, with no division: a factor may be zero.
                for place in range(BATCH):
                    part[place] = constant * media[medium, place] * slopes[factor, place]
                for other in uses:
                    if other != factor:
                        for place in range(BATCH):
                            part[place] *= values[other, place]
                for row in range(size):
                    moles = network.yields[row, reaction]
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
