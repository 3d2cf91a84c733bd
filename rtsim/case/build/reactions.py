"""From the reactions of a case to rate laws in moles and SI units."""

from functools import partial

import numpy as np

from rtsim.case.site.site import Site
from rtsim.case.species.schemes import ReactionDefinition
from rtsim.case.values import Amount
from rtsim.core.schedule import Schedule
from rtsim.io.faults import Fault
from rtsim.io.units import measure
from rtsim.laws.binding import Bound
from rtsim.transport.problem import Factor, Reaction, Scope

HIGHEST_ORDER = 4


def build_reactions(site: Site) -> list[Reaction]:
    return [_reaction(site, scheme) for scheme in site.chemistry.schemes]


def _reaction(site: Site, scheme: ReactionDefinition) -> Reaction:
    species, factors = site.document.species, []
    for law, name, constant, key in scheme.terms:
        if (setup := site.chemistry.geochemistry) and name == setup.carbon_dioxide:
            raise Fault(key, "is set by [geochemistry]; use activities.CO2, or the inorganic carbon, C")
        if name not in species:
            raise Fault(key, f"needs the concentration of {name}, which is not tracked; track it, or remove this")
        if isinstance(constant, Amount):
            factors.append(Factor(law, name, constant.molar(species[name].molar_mass)))
        elif constant > 0:
            factors.append(Factor(law, name, constant))
    rates = site.timeline.schedule(scheme.rate, scheme.rate_key, partial(_rate, site, scheme, factors))
    rate = max(rates.values)
    scope = _scope(site, scheme, Schedule(rates.times, tuple(one / (rate or 1) for one in rates.values), rates.linear))
    for use in scheme.factors:
        bound = site.law(f"reactions.{scheme.name}", use)
        rate *= bound.factor
        factors += _named_factors(bound, use.species) if use.species else []
    # A reactant with no factor that vanishes with it gets order zero, which stops the reaction as it runs out.
    limiting = {factor.species for factor in factors if factor.vanishes}
    factors += [Factor("order", name, 0.0) for name in scheme.equation.reactants if name in species.keys() - limiting]
    yields = {name: moles for name, moles in scheme.equation.net.items() if name in species}
    return Reaction(scheme.name, rate, tuple(factors), yields, _sorbed(site, scheme), scope)


def _scope(site: Site, scheme: ReactionDefinition, strength: Schedule) -> Scope | None:
    """Return where and when a reaction runs, or None if it runs everywhere, always, and with a fixed rate constant.

    `strength` is the rate constant over time, relative to its maximum.
    """
    given, key = scheme.table, "redox" if scheme.table is site.document.redox else f"reactions.{scheme.name}"
    changes = len(set(strength.values)) > 1
    if changes and site.document.time is None:
        raise Fault(scheme.rate_key, "changes with time, but the result is steady; add a [time] table")
    if not (changes or given.region or given.during):
        return None
    inside = np.full(site.mesh.size, given.region is None)
    if given.region is not None:
        inside[site.cells(given.region, f"{key}.region")] = True
    return Scope(inside, site.timeline.period(given.during, f"{key}.during"), strength)


def _named_factors(bound: Bound, species: str) -> list[Factor]:
    """Return the rate factors that stand for a named law of the concentration of `species`."""
    if bound.table is None:
        return [Factor(bound.law.name, species, *bound.arguments.values())]
    factor, (least, more) = Factor("table", species, 0.0, bound.table), bound(np.array([1e-25, 1e-24]))[0]
    # A law that starts like a root or a step has no finite slope at c = 0, so it is faded out as an order under 1 is.
    return [factor, *[Factor("order", species, 0.0)] * bool(factor.vanishes and more < 9.9 * least)]


def _rate(site: Site, scheme: ReactionDefinition, factors: list[Factor], written: str) -> float:
    """Convert a rate constant as written to moles and SI units. Its unit must fit the orders among `factors`."""
    orders = {name: power for law, name, power, _ in factors if law == "order"}
    by_mass = sum(power for name, power in orders.items() if name in site.chemistry.per_mass)
    total = sum(orders.values())
    if total > HIGHEST_ORDER:
        raise Fault(f"reactions.{scheme.name}.order", f"adds up to {total:g}; the most is {HIGHEST_ORDER}")
    by_volume = total - by_mass
    targets = [f"(mol/m^3)^{1 - by_volume:.6f}*(kg/mol)^{by_mass:.6f}/s"]
    # A rate by mass is unambiguous only if it is the rate at which the first reactant is consumed.
    first, moles = next(iter(scheme.equation.reactants.items()), ("", 0.0))
    if not orders and moles == 1 and first in site.document.species:
        targets.append("kg/m^3/s")
    powers = " and ".join(f"{power:g} in {name}" for name, power in orders.items())
    kind = f"a constant that fits the order {powers}" if orders else "moles per volume and time, as there is no order"
    try:
        value, target = measure(written, tuple(targets), kind, f"1e-8 {_usual_unit(by_volume, by_mass)}")
    except ValueError as error:
        raise Fault(scheme.rate_key, str(error)) from None
    if value < 0:
        raise Fault(scheme.rate_key, f'"{written}" must be zero or more; a reverse reaction is one of its own')
    return value if target == targets[0] else value / site.document.species[first].molar_mass


def _usual_unit(by_volume: float, by_mass: float) -> str:
    """Return a customary unit for a rate constant, given its total orders in per-volume and per-mass species."""
    powers = {"mol": 1 - by_volume - by_mass, "kg": by_mass, "L": by_volume - 1, "s": -1.0}
    above, below = (
        [name + f"^{abs(power):g}".removesuffix("^1") for name, power in powers.items() if sign * power > 1e-9]
        for sign in (1, -1)
    )
    return "/".join(["*".join(above) or "1", *below])


def _sorbed(site: Site, scheme: ReactionDefinition) -> str | None:
    """Return the species whose sorbed mass reacts too, which is the first reactant, or None."""
    if not scheme.sorbed:
        return None
    first = next(iter(scheme.equation.reactants), "")
    species = site.document.species.get(first)
    if species is None or species.solid or species.nonlinear:
        message = "needs a first reactant that is dissolved, and sorbs linearly; remove it"
        raise Fault(f"reactions.{scheme.name}.sorbed", message)
    return first
