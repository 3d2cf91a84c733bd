"""A well-mixed NAPL in one cell, flushed by a steady flow: the twin of depletion by Raoult's law."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.screening.drops import identity
from rtsim.engines.interface import Snapshot
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.leaching.model import Leaching
from rtsim.screening.plumes.held import SpecifiedConcentration
from rtsim.studies.twins.aquifer import AquiferInput
from rtsim.studies.twins.axes import Axis
from rtsim.studies.twins.bench import GridResult, TwinRunner
from rtsim.studies.twins.histories import History
from rtsim.studies.twins.writing import CaseWriter, Tables, diffusion, unique

POROSITY, SATURATION, DENSITY = 0.5, 0.5, 1e6  # of the cell and its NAPL; they only keep its volume of water tiny
NOTE = "The screening model has no pore water, so the NAPL's density is set high to make the cell and its water tiny."


class Flushed(NamedTuple):
    """The time series of a flushed cell, in SI units."""

    times: Array
    concentration: Array  # by species and time
    moles: Array  # in the NAPL


def flushed_cell(
    pen: CaseWriter, mass: float, fractions: Array, solubilities: Array, flow: float, rest: float = 0.0
) -> Tables:
    """Return the tables of one cell that holds a NAPL of `mass` [kg] and is flushed by `flow` [m³/s].

    `fractions` are the species' mole fractions. `rest` is the molar mass [kg/mol] of the insoluble remainder, or zero
    if there is none.
    """
    species = {name: identity(pen.case.keys, name) for name in pen.names}
    shares = {}
    for place in np.flatnonzero(fractions).tolist():
        species[pen.names[place]]["solubility"] = pen.value(solubilities[place], "concentration", place)
        shares[pen.names[place]] = float(f"{fractions[place]:.10g}")
    if rest:
        name = unique("rest", species)
        species[name], shares[name] = (
            {"molar_mass": f"{rest * 1e3:.10g} g/mol", "solubility": "1e-12 mg/L"},
            round(1 - fractions.sum(), 10),
        )
    side = Axis.single(0.0, (mass / (DENSITY * SATURATION * POROSITY)) ** (1 / 3))
    body = {"region": "cell", "saturation": SATURATION, "density": f"{DENSITY:g} kg/m^3", "displaces_fluids": False}
    return {
        "grid": pen.grid(1, x=side, y=side, z=side),
        "regions": {"cell": {}},
        "materials": {"source": pen.material(POROSITY, False)},
        "flow": {"model": "saturated", "steady": True},
        **diffusion(0.0),
        "boundaries": {
            "inflow": {"side": "xmin", "rate": pen.value(flow, "flow")},
            "outflow": {"side": "xmax", "head": "0 m"},
        },
        "species": species,
        "napl": {"source": body | {"mole_fractions": shares}},
        "observations": {"leaving": {"at": {"x": pen.at(side.end)[0]}}},
    }


def follow(names: list[str], run: Iterator[Snapshot]) -> Flushed:
    """Collect the concentrations, and the moles in the NAPL, from the run of a flushed cell."""
    rows = []
    for snapshot in run:
        ledgers = [snapshot.ledgers[name] for name in names]
        in_napl = [dict(zip(one.phases, one.stored, strict=True)).get("napl", 0.0) for one in ledgers]
        rows.append([snapshot.time, *(snapshot.solutes[name].concentration[0] for name in names), *in_napl])
    table = np.array(rows).T
    concentration, moles = np.split(table[1:], 2)
    concentration[:, 0] = concentration[:, 1]  # at time zero nothing has dissolved yet, so use the first step's value
    return Flushed(table[0], concentration, moles)


def depleting_source(bench: TwinRunner, model: PlumeModel) -> AquiferInput:
    """Solve the depletion of the NAPL behind a plume's source, and return its history as a `AquiferInput`.

    The history is each species' concentration as a fraction of its initial C0. The NAPL is leached by the flow of water
    that the screening model has through the source.
    """
    mixture, aquifer = bench.case.mixture, model.ground.aquifer
    assert mixture is not None and isinstance(model, Leaching | SpecifiedConcentration)
    if isinstance(model, Leaching):
        flow = model.infiltration * model.length * model.width
    else:  # weaker zones count as less water at full strength
        loads = model.areas @ model.zones
        flow = float(aquifer.porosity * aquifer.velocity * loads.sum() / model.source.sum())
    end = model.times[-1] if model.times else mixture.end
    cell = flushed_cell(bench.pen, mixture.mass, mixture.fractions, mixture.solubilities, flow, mixture.rest_molar_mass)

    def read(_: object, run: Iterator[Snapshot]) -> GridResult:
        flushed = follow(model.names, run)
        shares = flushed.concentration / np.where(model.source > 0, model.source, np.inf)[:, None]
        return GridResult(np.asarray(np.trapezoid(shares, flushed.times)), 0.0, History(flushed.times, shares))

    estimate = bench.refine(
        "source",
        "the NAPL that feeds the source",
        lambda level: cell | bench.pen.timing([end], 2e-4 / level**3),
        read,
        NOTE,
    )
    return AquiferInput(history=estimate.extra, error=estimate.share)
