"""The equations of the dynamic ecosystem in one well-mixed reach.

Each group of organisms has a biomass, a control biomass without the chemical, and a body burden of each species.
docs/theory/receptors.md has the equations. Biomass is dry, in kg/m², and burdens are in mol/m². Group 0 is the
detritus.
"""

import math
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel
from rtsim.io.units import YEAR
from rtsim.receptors.food_web import DAY

WARM = 293.15  # K: the reference temperature of the rates of respiration and decomposition
DIGESTION = 0.18  # the fraction of its assimilated food that an animal respires in digesting it
COLONISTS = 1e-7 / DAY  # kg/(m²·s): the immigration of clean biomass into each living group
DECOMPOSITION = 0.01 / DAY  # the decomposition rate of detritus at `WARM`
WARMING = 1.047  # the factor by which decomposition speeds up with each kelvin
SCOUR = 0.01 / 13_500  # 1/m³: the scour rate of plants and detritus, divided by the stream's flow

# Row indices of `Community.traits` (two lines), `chemical`, `species`, the forcing and `reach`; then the values of
# KIND. From WATERS on, the forcing has three blocks by species: water concentration, load and pore-water concentration.
KIND, RATE, SHAPE, OPTIMUM, HOTTEST, RESPIRATION, MORTALITY, CROWDING, SATURATION, REFUGE, ASSIMILATED = range(11)
DRY, PORE_SHARE, KILLING_TIME, DILUTION = range(11, 15)
UPTAKE, RELEASE, BIOTRANSFORMATION, LETHAL, STUNTING, STERILISING = range(6)
DISSOLVED, ABSORBED, SEDIMENT, VOLATILISATION, INFLOW, OWN_PORE_WATER = range(6)
TEMPERATURE, LIGHT, DAYLIGHT, LITTER, FLOW, WATERS = range(6)
GROWS, SLOPE, AREA, DEPTH, DEPTH_POWER, SUNNY, EXTINCTION = range(7)
DETRITUS, PLANT, ANIMAL = range(3)

BIOMASS_LINES = ("photosynthesis", "litter", "colonists", "respiration", "rotting", "scour")
# The last three lines are zero if the biomass is simulated, since they then only move the chemical between groups.
CHEMICAL_LINES = ("uptake", "release", "biotransformation", "rotting", "scour", "food", "faeces", "growth")


class Community(NamedTuple):
    """The parameters of the model, packed into a few arrays because the integrator passes them at every call."""

    traits: Array  # by row and group
    diet: Array  # by eater and food: the preferences, or the steady web's feeding rates if the biomass is fixed
    chemical: Array  # by row, species and group
    egested: Array  # as `Kinetics.egested`
    species: Array  # by row and species
    reach: Array  # the scalar parameters, from GROWS to EXTINCTION


class Drive(NamedTuple):
    """The forcing of the model over a period: piecewise linear between the `knots` [s], plus an annual cosine."""

    knots: Array
    values: Array  # by knot and forcing
    cycles: Array  # two rows by forcing: the cosine's amplitude, and the time of its peak


def temperature_shape(q10: float, optimum: float, hottest: float) -> float:
    """Return the exponent X of AQUATOX's temperature factor."""
    steep, wide = math.log(q10) * (hottest - optimum), math.log(q10) * (hottest - optimum + 2)
    return steep**2 * (1 + math.sqrt(1 + 40 / wide)) ** 2 / 400


@kernel
def temperature_factor(temperature: float, shape: float, optimum: float, hottest: float) -> float:
    """Return the temperature factor fT = v^X·exp(X·(1 − v)), with v = (Tmax − T)/(Tmax − Topt). It is 0 above Tmax."""
    room = (hottest - temperature) / (hottest - optimum)
    return math.exp(shape * (math.log(room) + 1 - room)) if room > 0 else 0.0


@kernel
def light_factor(light: float, daylight: float, saturation: float) -> float:
    """Return the light limitation fL = p·x/√(1 + x²), with x = Ib/(p·H).

    Ib is the light at the bed, p the lit fraction of the day, and H the half-saturation light.
    """
    return daylight * light / math.sqrt((daylight * saturation) ** 2 + light**2 + 1e-300)


@kernel
def forcing_at(time: float, knots: Array, values: Array, cycles: Array) -> Array:
    """Return the value of every forcing at a time, given the arrays of a `Drive`."""
    place = min(max(int(np.searchsorted(knots, time)) - 1, 0), len(knots) - 2)
    way = min(max((time - knots[place]) / (knots[place + 1] - knots[place]), 0.0), 1.0)
    now = values[place] + way * (values[place + 1] - values[place])
    for row in range(cycles.shape[1]):
        now[row] += cycles[0, row] * math.cos(2 * math.pi * (time - cycles[1, row]) / YEAR)
    return now


@kernel
def depth_at(flow: float, reach: Array) -> float:
    """Return the depth of the reach, which is a power law of the flow."""
    return float(reach[DEPTH] * flow ** reach[DEPTH_POWER])


@kernel
def waters(now: Array, species: Array, reach: Array) -> Array:
    """Return two rows by species: the concentrations in the water, Cw, and in the pore water, Cp.

    Cw = the specified concentration + (load + Q·Cin)/(Q + Kv·V). Cp equals Cw unless the species has its own. `now` is
    the present forcing.
    """
    count, flow = species.shape[1], now[FLOW]
    volume, result = reach[AREA] * depth_at(flow, reach), np.empty((2, count))
    for one in range(count):
        entering = now[WATERS + count + one] + flow * species[INFLOW, one]
        result[0, one] = now[WATERS + one] + entering / (flow + species[VOLATILISATION, one] * volume)
        result[1, one] = now[WATERS + 2 * count + one] if species[OWN_PORE_WATER, one] else result[0, one]
    return result


@kernel
def effects(residues: Array, traits: Array, chemical: Array, slope: float) -> Array:
    """Return the toxic effects of the residues on each group, in four rows.

    The rows are the toxic units ΣC/LR, the fractions E and Er by which growth and reproduction fall, and the death rate
    h. `slope` is the steepness n of the response.
    """
    result = np.zeros((4, residues.shape[1]))
    for group in range(residues.shape[1]):
        for row in range(3):
            for one in range(len(residues)):
                result[row, group] += max(residues[one, group], 0.0) / chemical[LETHAL + row, one, group]
        if result[0, group] > 0:
            result[3, group] = math.log(2) * result[0, group] ** slope / traits[KILLING_TIME, group]
            for row in (1, 2):
                result[row, group] = -math.expm1(-math.log(2) * result[row, group] ** slope)
    return result


@kernel
def ecology(
    biomass: Array, harm: Array, now: Array, traits: Array, diet: Array, reach: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the rates of the biomass model, given the toxic `harm` from `effects` and the forcing `now`.

    The four parts are the feeding rates by eater and food, in dry mass per dry mass; the specific rates of growth,
    death and scour by group; dB/dt; and the rates of the `BIOMASS_LINES`. For the detritus, "death" is decomposition.
    """
    count, warmth = len(biomass), now[TEMPERATURE] - WARM
    eating, rates, change, books = np.zeros((count, count)), np.zeros((3, count)), np.zeros(count), np.zeros(6)
    light = now[LIGHT] * reach[SUNNY] * math.exp(-reach[EXTINCTION] * depth_at(now[FLOW], reach))
    offered, scour = biomass * biomass / (biomass + traits[REFUGE]), SCOUR * now[FLOW]
    for group in range(1, count):
        own, mass, stunted = traits[:, group], biomass[group], harm[1, group]
        fitness = temperature_factor(now[TEMPERATURE], own[SHAPE], own[OPTIMUM], own[HOTTEST])
        death = own[MORTALITY] + own[CROWDING] * mass + harm[3, group]
        if own[KIND] == PLANT:
            gain = own[RATE] * fitness * light_factor(light, now[DAYLIGHT], own[SATURATION]) * (1 - stunted)
            respired, rates[2, group] = own[RESPIRATION] * 1.045**warmth, scour
            books[0] += gain * mass
        else:
            gain, appetite = 0.0, own[SATURATION]
            for food in range(count):
                appetite += diet[group, food] * offered[food]
            for food in range(count):
                wanted = own[RATE] * fitness * diet[group, food] * offered[food] / appetite
                eating[group, food] = wanted * (1 - 0.2 * stunted)
                assimilated = (1 - stunted) * traits[ASSIMILATED, food] * wanted
                gain += assimilated
                change[food] -= eating[group, food] * mass
                change[0] += (eating[group, food] - assimilated) * mass
            respired = DIGESTION * gain + own[RESPIRATION] * fitness
            death += 0.1 * harm[2, group] * max(gain - respired, 0.0)
        rates[0, group], rates[1, group] = gain - respired, death
        change[group] += (gain - respired - death - rates[2, group]) * mass + COLONISTS
        change[0] += death * mass
        books[3] -= respired * mass
        books[5] -= rates[2, group] * mass
    rates[1, 0], rates[2, 0] = DECOMPOSITION * WARMING**warmth, scour
    change[0] += now[LITTER] - (rates[1, 0] + scour) * biomass[0]
    books[1], books[2], books[4] = now[LITTER], (count - 1) * COLONISTS, -rates[1, 0] * biomass[0]
    books[5] -= scour * biomass[0]
    return eating, rates, change, books


@kernel
def residues_of(state: Array, water: Array, traits: Array, species: Array, reach: Array) -> Array:
    """Return the residues [mol/kg of wet mass] by species and group.

    If the biomass is fixed, the sediment's residue is in equilibrium with its pore water.
    """
    count, chemicals = traits.shape[1], species.shape[1]
    residues = state[2 * count : (2 + chemicals) * count].reshape(chemicals, count) * (traits[DRY] / state[:count])
    if not reach[GROWS]:
        residues[:, 0] = species[SEDIMENT] * water[1]
    return np.asarray(residues)


@kernel
def slopes(
    elapsed: float,
    state: Array,
    start: float,
    traits: Array,
    diet: Array,
    chemical: Array,
    egested: Array,
    species: Array,
    reach: Array,
    knots: Array,
    values: Array,
    cycles: Array,
) -> Array:
    """Return the time derivative of the state, at the time `start` + `elapsed`.

    The state has the biomass of each group, that of the control, the burdens by species and group, the `BIOMASS_LINES`
    of the budget, and the `CHEMICAL_LINES` for each species.
    """
    count, chemicals, grows = traits.shape[1], species.shape[1], reach[GROWS] > 0
    now, result, biomass = forcing_at(start + elapsed, knots, values, cycles), np.zeros(len(state)), state[:count]
    water, wet, lines = waters(now, species, reach), biomass / traits[DRY], (2 + chemicals) * count
    residues = residues_of(state, water, traits, species, reach)
    feeding, rates = diet, np.zeros((3, count))
    if grows:
        harm = effects(residues, traits, chemical, reach[SLOPE])
        feeding, rates, result[:count], result[lines : lines + 6] = ecology(biomass, harm, now, traits, diet, reach)
        result[count : 2 * count] = ecology(state[count : 2 * count], 0 * harm, now, traits, diet, reach)[2]
        for eater in range(count):
            for food in range(count):
                feeding[eater, food] *= traits[DRY, eater] / traits[DRY, food]
    for one in range(chemicals):
        change, books = (
            result[(2 + one) * count : (3 + one) * count],
            result[lines + 6 + 8 * one : lines + 14 + 8 * one],
        )
        for group in range(0 if grows else 1, count):
            burden, share = residues[one, group] * wet[group], traits[PORE_SHARE, group]
            exposed = (1 - share) * species[DISSOLVED, one] * water[0, one] + share * water[1, one]
            taken, released = (
                chemical[UPTAKE, one, group] * exposed * wet[group],
                chemical[RELEASE, one, group] * burden,
            )
            transformed, scoured = chemical[BIOTRANSFORMATION, one, group] * burden, rates[2, group] * burden
            dying = (rates[1, group] if grows else traits[DILUTION, group]) * burden
            eaten = faeces = 0.0
            for food in range(count):
                meal = feeding[group, food] * wet[group] * residues[one, food]
                eaten, faeces = eaten + meal, faeces + feeding[group, food] * egested[one, group, food] * burden
                change[food] -= meal * grows
            absorbed = species[ABSORBED, one] * eaten
            change[group] += taken + absorbed - released - transformed - scoured - faeces - dying
            books[0], books[1], books[2] = books[0] + taken, books[1] - released, books[2] - transformed
            books[4] -= scoured
            if not grows:
                books[5], books[6], books[7] = books[5] + absorbed, books[6] - faeces, books[7] - dying
            elif group:
                change[0] += dying + faeces + eaten - absorbed
            else:
                books[3] -= dying
    return result


@kernel
def jacobian(elapsed: float, state: Array, start: float, *tables: Array) -> Array:
    """Return the transposed Jacobian of `slopes` by forward differences, with a row for each unknown.

    The rows of the control, which is not stiff, and of the budget lines, on which nothing depends, are left zero.
    """
    count, chemicals = tables[0].shape[1], tables[4].shape[1]
    result, moved, usual = np.zeros((len(state), len(state))), state.copy(), slopes(elapsed, state, start, *tables)
    for unknown in range((2 + chemicals) * count):
        if unknown // count != 1:
            shift = 1e-7 * abs(state[unknown]) + 1e-40
            moved[unknown] += shift
            result[unknown] = (slopes(elapsed, moved, start, *tables) - usual) / shift
            moved[unknown] = state[unknown]
    return result


@kernel
def diagnose(
    times: Array, states: Array, traits: Array, chemical: Array, species: Array, reach: Array, drive: tuple
) -> tuple[Array, Array, Array, Array]:
    """Return the forcing, the water concentrations, the residues and the toxic effects at each of the `times`."""
    count, chemicals = traits.shape[1], species.shape[1]
    forcing, water = np.empty((len(times), WATERS)), np.empty((len(times), 2, chemicals))
    residues, harm = np.empty((len(times), chemicals, count)), np.empty((len(times), 4, count))
    for at in range(len(times)):
        now = forcing_at(times[at], drive[0], drive[1], drive[2])
        forcing[at], water[at] = now[:WATERS], waters(now, species, reach)
        residues[at] = residues_of(states[at], water[at], traits, species, reach)
        harm[at] = effects(residues[at], traits, chemical, reach[SLOPE])
    return forcing, water, residues, harm
