"""From a MODFLOW model to the flow problem, and from its packages to the species' boundaries."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from rtsim.arrays import Array
from rtsim.case.modflow.model import ModflowModel
from rtsim.case.site.site import Site
from rtsim.case.site.timeline import output_times
from rtsim.core.schedule import Schedule
from rtsim.flow.problem import STORAGE_GAP, BoundaryCondition, FlowProblem, FlowRecord, Package
from rtsim.io.faults import Fault, suggestion

ROUGH = 1e-3  # MODFLOW's residuals get a warning if they add up to more than this share of the inflow
ROUTING = {"MAW": "a well's other cells", "SFR": "the stream further up", "LAK": "the lake", "UZF": "the soil above"}


def recorded_flow(site: Site, ground: FlowProblem, model: ModflowModel) -> FlowProblem:
    """Return the flow problem `ground` with MODFLOW's saved flows, and a boundary condition for each package."""
    survey, columns = model.survey, {one.column.lower() for one in site.document.flow.auxiliary.values()}
    _check_auxiliary(site, model)
    read, nothing = partial(model.interval, columns), Schedule.constant(0.0)
    initial = read(0).levels if survey.is_steady[0] else model.levels(model.simulation.starting_heads)
    packages = [Package(f"boundary:{name}", one.cells, None, nothing, one.kind) for name, one in model.links.items()]
    site.warnings += _cautions(site, model)
    return replace(
        ground,
        steady=survey.is_steady == [True],
        conditions=[*packages, BoundaryCondition(STORAGE_GAP, np.arange(site.mesh.size), None, nothing)],
        record=FlowRecord(_ends(site, model), initial, read, bool(model.grid.is_convertible.any())),
    )


def _ends(site: Site, model: ModflowModel) -> Array:
    """Return the end times [s] of MODFLOW's intervals, and check the case's `[time]` against them.

    An end that differs from an output time only by rounding is moved onto it.
    """
    ends, steady, timeline = model.ends, model.survey.is_steady, site.timeline
    if site.document.time is None:
        if steady != [True]:
            raise Fault(
                "time", f'is missing; MODFLOW\'s flow changes, so add end = "{timeline.shown(ends[-1])}" or less'
            )
        return ends
    for output in output_times(site.document.time):
        ends[np.abs(ends - output) < 1e-9 * output] = output
    if timeline.end > ends[-1] and not steady[-1]:
        advice = "end earlier, or add a period to MODFLOW; only a steady last one holds for ever"
        raise Fault("time.end", f"is after the end of MODFLOW's simulation, {ends[-1] / 86_400:.8g} day; {advice}")
    try:
        start = datetime.fromisoformat(str(model.simulation.start).upper()).replace(tzinfo=None)
    except ValueError:
        return ends
    if timeline.start not in (None, start):
        raise Fault("time.start", f"must be {start.isoformat()}, since time zero is the start of MODFLOW's simulation")
    return ends


def _check_auxiliary(site: Site, model: ModflowModel) -> None:
    """Check that each entry of `flow.auxiliary` names an auxiliary variable that can be a concentration."""
    given, packages = site.document.flow.auxiliary, model.survey.packages
    site.check_species(given, "flow.auxiliary")
    known = list(dict.fromkeys(column for one in packages.values() for column in one.lowest))
    for species, one in given.items():
        key, column = f"flow.auxiliary.{species}", one.column.lower()
        if (setup := site.chemistry.geochemistry) and species in setup.names:
            raise Fault(key, "is part of the geochemistry; give each package a water under [boundaries]")
        if column not in known:
            advice = suggestion(column, known) if known else "add it under AUXILIARY, and run MODFLOW again"
            raise Fault(f"{key}.column", f'no package of MODFLOW has the auxiliary variable "{one.column}"; {advice}')
        for name in (name for name, package in packages.items() if package.lowest.get(column, 0.0) < 0):
            raise Fault(
                f"{key}.column",
                f"is negative in the package {name}, so it is not a concentration; correct it in MODFLOW's input",
            )


def auxiliary_of(site: Site, name: str) -> dict[str, tuple[str, float]]:
    """Return, by species, the package's auxiliary column with its concentration, and that column's unit in mol/m³."""
    assert site.modflow is not None
    species, known = site.document.species, site.modflow.survey.packages[name].lowest
    return {
        one: (given.column.lower(), given.unit.size.molar(species[one].molar_mass))
        for one, given in site.document.flow.auxiliary.items()
        if given.column.lower() in known
    }


def _cautions(site: Site, model: ModflowModel) -> Iterator[str]:
    """Yield warnings about MODFLOW's balance errors, and about water that it routes without its solutes."""
    if model.survey.residual > ROUGH:
        yield (
            f"MODFLOW's errors in its cells' balances add up to {model.survey.residual:.2%} of the inflow in one step. "
            f'The line "{STORAGE_GAP}" of the budget has them. Tighten its solver to lower them.'
        )
    used = {one.column.lower() for one in site.document.flow.auxiliary.values()}
    for name, package in model.survey.packages.items() if site.document.species else ():
        origin = "the model beside it" if package.kind == "FLOW-JA-FACE" else ROUTING.get(package.kind[:3])
        given = site.document.boundaries[name].model_fields_set or used & package.lowest.keys()
        if origin and package.gives.any() and package.takes.any() and not given:
            yield (
                f"The package {name} both takes and gives water. What it gives is clean, whatever has entered "
                f"{origin}. To change that, give boundaries.{name}.concentration."
            )
    if model.simulation.has_mover and site.document.species:
        yield "MODFLOW's mover passes water from one package to another, but no solute goes with it."
