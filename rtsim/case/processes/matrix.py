"""Diffusion into slabs of rock or clay that are thinner than the cells (Sudicky and Frind 1982).

    (φm + ρm·Kd)·∂cm/∂t = φm·τ·Dw·∂²cm/∂x² + reactions and decay,   and cm = c on both faces

Each slab is represented by first-order mass-transfer zones. All species have the same diffusion modes in a slab, so a
decay chain is exact mode by mode.
"""

from dataclasses import replace

import numpy as np

from rtsim.case.schema.water import Material, Matrix
from rtsim.case.site.site import Site
from rtsim.io.faults import Fault
from rtsim.physics.slab import slab_zones
from rtsim.transport.problem import Species
from rtsim.transport.terms.mass_transfer import Zone


def add(site: Site, species: Species) -> Species:
    """Return the species with a first-order mass-transfer term for each zone that stands for the slabs."""
    materials, volumes = site.document.materials, site.mesh.volumes
    count = max(material.matrix.zones if material.matrix else 0 for material in materials.values())
    if species.solid or not count:
        return species
    filled = site.properties.values["porosity"] + site.by_material(_beside_the_flowing_water)
    for cell in np.flatnonzero((filled > 1 + 1e-9) & (site.by_material(lambda one: bool(one.matrix)) > 0))[:1]:
        key, near = f"materials.{list(materials)[site.material[cell]]}.matrix.share", site.place(cell)
        raise Fault(
            key, f"and the porosity add up to over 1 near {near}; lower one, since both are shares of the bulk volume"
        )

    by_material = np.zeros((5, count, len(materials)))  # water, sorption, conductance, decay rate, and if it reacts
    for number, (name, material) in enumerate(materials.items()):
        if matrix := material.matrix:
            key, (rates, shares) = f"materials.{name}.matrix", slab_zones(matrix.zones)
            if species.water_diffusion == 0:
                raise Fault(key, f'needs diffusion; give {species.name} a water_diffusion, like "1e-9 m^2/s"')
            site.check_species(matrix.kd, f"{key}.kd")
            site.check_species(matrix.decay, f"{key}.decay")
            water, own = matrix.share * matrix.porosity * shares, by_material[:, : matrix.zones, number]
            own[0], own[1] = water, matrix.share * _sorption(site, species.name, matrix, key) * shares
            own[2] = water * rates * matrix.tortuosity * species.water_diffusion / (matrix.thickness / 2) ** 2
            own[3], own[4] = matrix.decay.get(species.name, np.nan), matrix.reactions
            slowest = (own[0, 0] + own[1, 0]) / own[2, 0] * rates[0]
            if 0 < site.timeline.end < 100 * slowest * 10 ** (-matrix.zones / 2):
                text = f"{key} has too few zones for slabs so thick, and takes up too little early in the run."
                site.warnings += [text + " Raise its zones."] * (not any(text in one for one in site.warnings))

    zones = {}
    for number, (water, sorption, conductance, rate, reacts) in enumerate(
        by_material[:, :, site.material].transpose(1, 0, 2), 1
    ):
        decay = np.where(np.isnan(rate), species.decay, rate) * (water + species.decay_sorbed * sorption) * reacts
        amounts = water * volumes, sorption * volumes, conductance * volumes, decay * volumes
        zones[f"matrix {number}"] = Zone("matrix", *amounts, reacts.copy())
    return replace(species, processes={**species.processes, **zones})


def _beside_the_flowing_water(material: Material) -> float:
    """Return the share of the bulk volume that the matrix and the immobile water take up."""
    return (material.matrix.share if material.matrix else 0.0) + sum(zone.porosity for zone in material.immobile)


def _sorption(site: Site, name: str, matrix: Matrix, key: str) -> float:
    """Return ρm·Kd: the matrix's bulk density times the species' partition coefficient in it."""
    given = site.document.species[name]
    kd = matrix.kd.get(name, given.kd)
    if kd is None and given.nonlinear:
        raise Fault(f"{key}.kd.{name}", 'is missing; sorption in the matrix is linear, so give it, like "0.5 L/kg"')
    if kd is None and given.koc and matrix.organic_carbon is None:
        raise Fault(f"{key}.organic_carbon", f"is missing; {name} sorbs by its koc, so give it, like 0.001, or 0")
    kd = (given.koc or 0.0) * (matrix.organic_carbon or 0.0) if kd is None else kd
    if kd and matrix.bulk_density is None:
        raise Fault(f"{key}.bulk_density", f'is missing; {name} sorbs, so give it, like "1.7 g/cm^3"')
    return kd * (matrix.bulk_density or 0.0)
