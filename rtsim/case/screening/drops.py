"""The assumptions that a comparison can drop from its numerical twins, and the input that each of them needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.reactions import build_reactions
from rtsim.case.checking import validate
from rtsim.case.schema import Document
from rtsim.case.schema.chemistry import FRACTION_SLACK
from rtsim.case.screening.keys import Keys
from rtsim.case.site.site import Site
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import Inputs
from rtsim.screening.base.model import Model

# Each assumption's name, and what takes its place when it is dropped.
DROPS = {
    "recharge": "real recharge",
    "aquifer": "a finite aquifer",
    "spacing": "a finite matrix",
    "source": "a depleting source",
    "decay": "limited acceptors",
    "column": "open ground round the building",
    "moisture": "soil water at rest",
    "entry": "entry by under-pressure",
    "seasons": "a living community",
}


@dataclass(frozen=True, eq=False)
class Mixture:
    """The NAPL that feeds the source when a comparison lets the source deplete."""

    mass: float  # kg
    fractions: Array  # mole fractions by species; the remainder is insoluble
    solubilities: Array  # mol/m³
    rest_molar_mass: float  # kg/mol of the insoluble remainder; zero if there is none
    end: float  # s: how long a steady case is followed


def identity(keys: Keys, name: str) -> dict[str, Any]:
    """Return a species' molar mass and formula, as keys for its table in a numerical case."""
    species = keys.species[name]
    formula = {"formula": str(species.formula)} if species.formula else {}
    return {"molar_mass": f"{species.molar_mass * 1e3:.10g} g/mol", **formula}


def check_drops(keys: Keys, possible: dict[str, str], drops: Sequence[str], key: str) -> None:
    """Check that each of the `drops` can be dropped from this case, and that the case has the input for it.

    `possible` maps the assumptions that can be dropped to the input that is still missing for each, or to "".
    """
    given = keys.document.compare
    for drop in drops:
        if drop not in DROPS:
            raise Fault(key, f'there is no assumption "{drop}"; {suggestion(drop, DROPS)}')
        if drop not in possible:
            others = f"choose from {', '.join(possible)}" if possible else "it has none to drop"
            raise Fault(key, f'"{drop}" cannot be dropped from this "{keys.model}" case; {others}')
        tables = {"source": "[compare.napl]" * (not given.napl), "decay": "[compare.redox]" * (not given.redox)}
        if lacking := possible[drop] or tables.get(drop):
            raise Fault(key, f'"{drop}" needs {lacking}; add that to the case (docs/compare.md has examples)')


def read_mixture(keys: Keys, model: Model) -> Mixture | None:
    """Read `[compare.napl]`. Return None if there is none, or if the model's source cannot deplete.

    By Raoult's law, each species' mole fraction is its concentration in the source divided by its solubility.
    """
    given = keys.document.compare.napl
    if given is None or "source" not in model.droppable():
        return None
    assert model.highest is not None
    present = [name for name, own in zip(keys.names, model.highest, strict=True) if own]
    solubilities = keys.by_species(
        {name: keys.property(name, "solubility", '"1780 mg/L"') for name in present}, "", np.inf
    )
    fractions = model.highest / solubilities
    if fractions.sum() > 1 + FRACTION_SLACK:
        message = (
            f"no NAPL gives the source's concentrations, which need mole fractions that add up to {fractions.sum():.3g}"
        )
        raise Fault("compare.napl", f"{message}; check them and the solubilities")
    if fractions.sum() >= 1 - FRACTION_SLACK:  # the species make up the whole NAPL
        return Mixture(given.mass, fractions / fractions.sum(), solubilities * fractions.sum(), 0.0, given.end)
    if given.molar_mass is None:
        message = f"is missing; the species are {fractions.sum():.1%} of the NAPL's moles, so give that of the rest"
        raise Fault("compare.napl.molar_mass", f'{message}, like "150 g/mol"')
    return Mixture(given.mass, fractions, solubilities, given.molar_mass, given.end)


def check_redox(keys: Keys, tables: dict[str, Any]) -> None:
    """Check `[compare.redox]` and `compare.background` by building the reactions in a case of one cell.

    So a fault shows when the case is loaded, and not only after the first numerical twins have run.
    """
    given = keys.document.compare
    if given.redox is None:
        if given.background:
            raise Fault("compare.background", "has no effect without [compare.redox]; add that, or remove it")
        return
    for name in given.redox.donors:
        if name not in keys.names:
            raise Fault(
                f"compare.redox.donors.{name}", f"is not listed under [species]; {suggestion(name, keys.names)}"
            )
    cell = {
        "format": 1,
        "units": {"length": "m"},
        "grid": {"x": [{"from": 0, "to": 1, "cells": 1}]},
        "materials": {"sand": {"conductivity": "1 m/day", "porosity": 0.3, "bulk_density": "2 kg/L"}},
        "flow": {"model": "saturated", "steady": True},
        "species": {name: identity(keys, name) for name in keys.names},
        "redox": tables["compare"]["redox"],
    }
    try:
        site = Site(validate(cell, Document), Inputs(None, []), keys.warnings)
        build_reactions(site)
    except Fault as fault:
        raise Fault(f"compare.{fault.key}" if fault.key.startswith("redox") else fault.key, str(fault)) from None
    species = site.document.species
    if solids := [name for name, one in species.items() if one.solid]:
        message = "is a mineral, which has no steady supply; leave it out, and add it to the saved twin"
        raise Fault(f"compare.redox.acceptors.{solids[0]}", message)
    others = [name for name in species if name not in keys.names]
    for name in given.background:
        if name not in others:
            raise Fault(f"compare.background.{name}", f"is not an acceptor or product here; {suggestion(name, others)}")
    for name in given.redox.acceptors:
        if name in others and name not in given.background:
            raise Fault(f"compare.background.{name}", 'is missing; give what the arriving water has, like "8 mg/L"')
