"""Warnings about a valid case: keys that have no effect, and values that may have been left out by mistake."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from rtsim.case.schema import Document
from rtsim.case.schema.geochemistry import PER_MASS
from rtsim.case.schema.water import CURVES
from rtsim.case.site.site import Site
from rtsim.case.species.compounds import sorption_advice, temperature_advice
from rtsim.case.species.describing import acting_values
from rtsim.flow.problem import FlowProblem
from rtsim.mesh.cells.quality import non_orthogonality
from rtsim.mesh.domain import Domain
from rtsim.mesh.grid import Grid
from rtsim.transport.problem import Reaction, TransportProblem

FLAT_ANGLE = 80.0  # degrees of non-orthogonality, above which a face counts towards a warning


def advice(site: Site, flow: FlowProblem, transport: TransportProblem | None) -> list[str]:
    """Return the warnings about a numerical case's input. Keys that have no effect are grouped by the reason."""
    reasons: dict[str, list[str]] = {}
    for key, reason in (*_unused(site), *_unused_chemistry(site)):
        reasons.setdefault(reason, []).append(key)
    unused = [f"No effect, since {reason}: {', '.join(keys)}." for reason, keys in reasons.items()]
    return [
        *unused,
        *_left_out(site.document, site.domain),
        *_left_out_chemistry(site, transport.reactions if transport else []),
        *_doubtful_chemistry(site),
        *_flat_cells(site, flow, transport),
        *_left_out_for_napl(site, flow),
        *_spills_into_pits(flow, transport),
        *_pulses_into_ponds(site.document),
    ]


def _left_out_for_napl(site: Site, flow: FlowProblem) -> Iterator[str]:
    """Yield warnings about material properties that a case with a mobile NAPL may lack."""
    if flow.napl is None:
        return
    for number, (name, material) in enumerate(site.document.materials.items()):
        if not (material.stone or material.given("residual_napl", "entrapped_napl")):
            yield f"materials.{name} has no residual_napl or entrapped_napl, so in time all NAPL drains from it."
        if flow.napl.density > 1 and material.van_genuchten:
            yield f"materials.{name} has no entry pressure, so a DNAPL seeps into it. If it has one, use brooks_corey."
        own = flow.conductivity[site.material == number, 0]
        if len(own) and np.ptp(own) > 0 and not material.given("leverett"):
            yield f"The conductivity of materials.{name} varies, and its capillary pressure does not; set leverett."


def _spills_into_pits(flow: FlowProblem, transport: TransportProblem | None) -> Iterator[str]:
    """Yield a warning for each spill that goes on through an excavation of its cells, since a source would end."""
    for pit, spill in product(transport.excavations if transport else (), flow.napl.spills if flow.napl else ()):
        rates = spill.value.at(math.nextafter(pit.time, 0.0)), spill.value.at(pit.time)
        if min(rates) > 0 and np.isin(spill.cells, pit.cells).any():
            spilled, dug = (one.term.partition(":")[2] for one in (spill, pit))
            yield f"spills.{spilled} goes on after excavations.{dug}. If the leak ends then, give its rate as a series."


def _pulses_into_ponds(document: Document) -> Iterator[str]:
    """Yield a warning for each boundary whose rain can pond while its concentration changes."""
    for name, one in document.boundaries.items():
        if one.ponding and any(series.file or len(series.values) > 1 for series in one.concentration.values()):
            yield (
                f"A pond on boundaries.{name} holds no solute of its own, so its water infiltrates at the rain's "
                "concentration of that moment, and not at the one that it fell with."
            )


def _flat_cells(site: Site, flow: FlowProblem, transport: TransportProblem | None) -> Iterator[str]:
    """Yield warnings if over 5% of the faces are far from orthogonal, given the anisotropy.

    Saturated flow has a scheme for cells of any shape. The other flow models and dispersion do not.
    """
    if not (flow.saturated or flow.record) and len(flow.angles) and (share := np.mean(flow.angles > FLAT_ANGLE)) > 0.05:
        yield (
            f"{share:.0%} of the faces are over {FLAT_ANGLE:g}° from orthogonal, given the anisotropy. On such cells "
            f"{flow.model} flow can be wrong by a tenth or more; use cells that follow the layers, as [layers] makes."
        )
    if not site.mesh.skewed or transport is None or not len(site.mesh.owners):
        return
    # Flat cells suit a plume that spreads far less vertically than along the flow. Vapour diffuses isotropically.
    along, _, upwards = transport.dispersivity[site.mesh.owners.cells].T
    volatile = flow.richards and any(one.henry for one in transport.species)
    stretch = 1.0 if volatile else np.sqrt((along + 1e-3) / (upwards + 1e-3))
    angles = np.minimum(non_orthogonality(site.mesh), non_orthogonality(site.mesh, stretch))
    if (share := np.mean(angles > FLAT_ANGLE)) > 0.05:
        yield (
            f"{share:.0%} of the faces are over {FLAT_ANGLE:g}° from orthogonal, given the dispersivities. On such "
            "cells concentrations can be wrong by a tenth or more; use cells that follow the layers, as [layers] makes."
        )


def _unused(site: Site) -> Iterator[tuple[str, str]]:
    """Yield (key, reason) for each given key that has no effect.

    These are not errors, since the description of a site may hold more than one scenario needs.
    """
    document, grid = site.document, site.domain
    species, saturated, sorbing = document.species, document.flow.model == "saturated", _sorbing(document)
    displacing = any(body.displaces_fluids for body in document.napl.values())
    gasless, modflow = document.flow.model != "richards", document.flow.is_modflow
    model = "the flow is MODFLOW's" if modflow else f"the flow is {document.flow.model}"
    mobile = {name: body.mobile for name, body in document.napl.items() if body.mobile}
    varied = {"conductivity", "porosity"} & site.properties.varied
    volatile = (not gasless or bool(document.buildings)) and any(one.henry for one in species.values())

    # Storage belongs to any description of a soil. Only with a well does it suggest that transient flow was meant.
    pumped_steadily = document.flow.steady and any(well.passes_liquid for well in document.wells.values())

    for name, material in document.materials.items():
        for keys, idle, reason in (
            (["specific_storage"], pumped_steadily, "the flow is steady"),
            (["conductivity", "permeability", "specific_storage"], modflow and not material.texture, model),
            (list(CURVES), gasless and not ((displacing and saturated) or material.texture), model),
            (["specific_yield"], document.flow.model != "unconfined", "the flow is not unconfined"),
            (["residual_napl", "entrapped_napl"], not mobile, "no NAPL is mobile"),
            (["leverett"], gasless or not varied, model if gasless else "neither conductivity nor porosity varies"),
            (["dispersivity", "immobile", "matrix"], not species, "there are no species"),
            (["bulk_density"], not (sorbing or _counts_dry_mass(site)), "nothing sorbs"),
            (["organic_carbon"], not any(one.koc for one in species.values()), "no species has koc"),
        ):
            yield from ((f"materials.{name}.{key}", reason) for key in material.given(*keys) if idle)
        for direction, acts in _transverse(document, grid).items():
            if species and material.dispersivity and material.dispersivity.given(direction) and not acts:
                yield f"materials.{name}.dispersivity.{direction}", "the grid has no such direction across the flow"
    if site.modflow is not None:
        of_flow = document.properties.given(
            "conductivity", "vertical_conductivity", "specific_storage", "specific_yield"
        )
        yield from ((f"properties.{key}", model) for key in of_flow)
        for name, package in site.modflow.links.items():
            if document.boundaries[name].model_fields_set and not package.giving:
                yield f"boundaries.{name}", "that package never brings water in"
        yield from (
            (f"random.{name}.log_conductivity", model) for name, one in document.random.items() if one.log_conductivity
        )
    # No warnings for geochemical species: the setup sets its components' keys, and degassing uses those of gases.
    setup = site.chemistry.geochemistry
    own = {*setup.names, *setup.components.states.values()} if setup else set()
    for name, one in species.items():
        for keys, idle, reason in (
            (["henry", "vapour_pressure"], gasless and not document.buildings, model),
            (["air_diffusion"], not (volatile and one.henry), "nothing reaches the soil gas"),
            (["decay_sorbed"], name not in sorbing, "nothing sorbs"),
        ):
            yield from ((f"species.{name}.{key}", reason) for key in one.given(*keys) if idle and name not in own)
    for name, mobility in mobile.items():
        if mobility.tensions and all(material.stone for material in document.materials.values()):
            yield f"napl.{name}.mobile.tensions", "each material has stone tables"
    viscous = any(mobility.water_viscosity is None for mobility in mobile.values())
    viscous |= document.gas is not None or (not mobile and any(one.permeability for one in document.materials.values()))
    if not species:
        keys = sorted(document.transport.model_fields_set - ({"temperature"} if viscous else set()))
        yield from ((f"transport.{key}", "there are no species") for key in keys)
    elif not volatile:
        yield from (
            (f"transport.{key}", "nothing reaches the soil gas") for key in document.transport.given("air_diffusion")
        )
    ambient = [series for one in document.boundaries.values() for series in (one.atmosphere or {}).values()]
    pressures = any(series.file or any(value.unit == "Pa" for value in series.values) for series in ambient)
    estimated = {"water_diffusion", "air_diffusion"} if volatile else {"water_diffusion"}
    estimates = any(estimated & set(filled) for filled in site.chemistry.filled.values())
    if (
        species
        and document.transport.given("temperature")
        and not (pressures or estimates or viscous or document.geochemistry or _at_site_temperature(site))
        and not any(law.use.law.of_temperature for law in site.laws.values())
    ):
        yield "transport.temperature", "no value of this case depends on it"
    for name, boundary in document.boundaries.items():
        if boundary.atmosphere is not None and not (volatile or document.gas):
            yield f"boundaries.{name}.atmosphere", "nothing reaches the soil gas"
    if document.time is None:
        yield from ((f"solver.{key}", "the result is steady") for key in document.solver.given("max_step"))


def _at_site_temperature(site: Site) -> bool:
    """Return whether the case uses a library value that was corrected to `transport.temperature`."""
    stream = site.document.stream
    keys = {"henry", "solubility"} | (set() if stream and stream.temperature else {"henry_in_stream"})
    return any(key in keys and one.by_temperature for _, key, one in acting_values(site))


def _doubtful_chemistry(site: Site) -> Iterator[str]:
    document = site.document
    for name, species in document.species.items():
        yield from sorption_advice(name, species)
    if _at_site_temperature(site):
        yield from temperature_advice("transport.temperature", document.transport.temperature)


def _counts_dry_mass(site: Site) -> bool:
    """Return whether any solid, geochemical amount or soil sample is expressed per dry mass."""
    zones = site.chemistry.geochemistry.zones.values() if site.chemistry.geochemistry else ()
    amounts = (one for zone in zones for own in (zone.minerals, zone.exchange, zone.surfaces) for one in own.values())
    samples = any(one.soil for one in site.document.observations.values())
    return bool(site.chemistry.per_mass) or samples or any(one.unit in PER_MASS for one in amounts)


def _sorbing(document: Document) -> set[str]:
    """Return the names of the species that sorb in some material or rock matrix."""
    carbon = any(material.organic_carbon is not None for material in document.materials.values())
    names = {name for name, one in document.species.items() if one.kd or (one.koc and carbon) or one.nonlinear}
    slabs = [material.matrix for material in document.materials.values() if material.matrix]
    return names.union(*(material.kd for material in document.materials.values()), *(one.kd for one in slabs))


def _unused_chemistry(site: Site) -> Iterator[tuple[str, str]]:
    """Yield (key, reason) for each species, reaction key or unit that has no effect."""
    document, chemistry, setup = site.document, site.chemistry, site.chemistry.geochemistry
    reacting = {name for scheme in chemistry.schemes for side in scheme.equation for name in side}
    for name, species in chemistry.species.items():
        if not species.tracked and name not in reacting and not (setup and name == setup.carbon_dioxide):
            yield f"species.{name}", "it is neither tracked nor in an equation"
    for scheme in chemistry.schemes:
        if scheme.sorbed and next(iter(scheme.equation.reactants)) not in _sorbing(document):
            yield f"reactions.{scheme.name}.sorbed", "nothing sorbs"
    if not _counts_dry_mass(site):
        yield from ((f"units.{key}", "no solid is given per mass") for key in document.units.given("solid"))


def _left_out_chemistry(site: Site, reactions: list[Reaction]) -> Iterator[str]:
    """Yield warnings about chemistry that is missing or only approximate, such as a reactant with no supply."""
    document = site.document
    for key, material in document.materials.items():
        names = [name for name, one in document.species.items() if one.koc and name not in material.kd]
        if names and material.organic_carbon is None:
            yield f"materials.{key}.organic_carbon is not given, so there is no sorption there of {', '.join(names)}."
    unknown = [name for name, one in document.species.items() if not (one.henry or one.solid or one.given("henry"))]
    if unknown and document.buildings:
        yield f"With no henry, none of {', '.join(unknown)} reaches a building. If that is meant, give henry = 0."
    nonlinear = [one.name for one in reactions if not one.is_first_order]
    for key, material in document.materials.items():
        if nonlinear and material.matrix and material.matrix.reactions:
            yield (
                f"In materials.{key}.matrix only first-order reactions are exact, and {nonlinear[0]} is not one. "
                "If it matters there, resolve the slabs with cells."
            )
    present = {name for name, one in document.species.items() if one.initial and one.initial.value}
    present.update(*(body.fractions for body in document.napl.values()))
    for boundary in document.boundaries.values():
        present.update(boundary.concentration, boundary.fixed_concentration, boundary.atmosphere or ())
        present.update(boundary.gas_concentration)
    present.update(*(well.concentration | well.gas_concentration for well in document.wells.values()))
    present.update(*(excavation.backfill for excavation in document.excavations.values()))
    for source in document.sources.values():
        present.update(source.fixed_concentration, source.mass_rate, source.initial_concentration)
    if setup := site.chemistry.geochemistry:
        present.update(setup.names, *(water.others for water in setup.waters.values()))
        for key, material in document.materials.items():
            for zone in material.given("immobile", "matrix"):
                yield f"The water of materials.{key}.{zone} does not react with minerals, exchangers or surfaces."
    needed = set()
    for scheme, reaction in zip(site.chemistry.schemes, reactions, strict=True):
        needs = {*scheme.equation.reactants, *(factor.species for factor in reaction.factors if factor.vanishes)}
        present.update(scheme.equation.products.keys() - needs)
        needed |= needs
    if absent := [name for name in document.species if name in needed - present]:
        yield f"Nothing brings in or makes {', '.join(absent)}, so the reactions that need it never run."


def _transverse(document: Document, grid: Domain) -> dict[str, bool]:
    """Return whether each transverse dispersivity can act, which needs water to be able to move along two axes."""
    sides = {(one.side or one.usual_side or " ")[0] for one in document.boundaries.values() if one.condition}
    axes = {axis for axis, name in enumerate(grid.names) if axis in grid.long_axes or name in sides}
    oblique = not isinstance(grid, Grid) and grid.normal is not None and grid.normal.max() < 1
    return {"horizontal": oblique or {0, 1} <= axes, "vertical": 2 in axes and len(axes) > 1}


def _left_out(document: Document, grid: Domain) -> Iterator[str]:
    """Yield a warning for each dispersivity that would matter on this domain and is not given."""
    if not document.species:
        return
    axes = grid.long_axes
    needed = {"horizontal": {0, 1} <= set(axes), "vertical": 2 in axes and len(axes) > 1}
    for name, material in document.materials.items():
        key = f"materials.{name}.dispersivity"
        if material.dispersivity is None:
            if axes and (document.wells or any(boundary.condition for boundary in document.boundaries.values())):
                yield f"{key} is not given, so there is no mechanical dispersion there."
            continue
        for direction, matters in needed.items():
            if matters and getattr(material.dispersivity, direction) is None:
                yield f"{key}.{direction} is not given, and counts as zero."
