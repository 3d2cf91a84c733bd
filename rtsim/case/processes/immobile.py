"""Stagnant water, which exchanges solutes with the flowing water at first order (van Genuchten and Wierenga 1976).

    (θim + f·ρb·Kd)·∂cim/∂t = ζ·(c − cim)

θim is the `porosity`, ζ the `exchange`, and f the `sorption_share`. Several zones make a multirate model.
"""

from dataclasses import replace

import numpy as np

from rtsim.arrays import Array
from rtsim.case.site.site import Site
from rtsim.io.faults import Fault
from rtsim.transport.problem import Species
from rtsim.transport.terms.mass_transfer import Zone


def add(site: Site, species: Species) -> Species:
    """Return the species with a term for each immobile zone, and without the sorption sites that those zones take."""
    materials, volumes = site.document.materials, site.mesh.volumes
    count = max(len(material.immobile) for material in materials.values())
    if species.solid or not count:
        return species

    def by_zone(key: str) -> Array:
        """Return a key of the zones as an array by zone and cell. It is zero where a material has fewer zones."""
        given = site.by_material(lambda one: [*(getattr(zone, key) for zone in one.immobile), *[0] * count][:count])
        return np.ascontiguousarray(given.T)

    porosities, shares = by_zone("porosity"), by_zone("sorption_share")
    full = site.properties.values["porosity"] + porosities.sum(axis=0) > 1 + 1e-12
    for cell in np.flatnonzero(full)[:1]:
        key = f"materials.{list(materials)[site.material[cell]]}.immobile"
        raise Fault(key, f"adds to the porosity, and near {site.place(cell)} the two are over 1; lower one of them")
    for cell in np.flatnonzero(shares.any(axis=0))[:1] if species.isotherm else ():
        key = f"materials.{list(materials)[site.material[cell]]}.immobile"
        raise Fault(key, f"has a sorption_share, which needs linear sorption; give {species.name} a kd, or remove it")

    zones = {}
    for number, (porosity, share, exchange, reacts) in enumerate(
        zip(porosities, shares, by_zone("exchange"), by_zone("reactions"), strict=True), 1
    ):
        water, sorption = porosity * volumes, share * species.linear_sorption * volumes
        decay = species.decay * (water + species.decay_sorbed * sorption) * reacts
        zones[f"immobile {number}"] = Zone("immobile", water, sorption, exchange * volumes, decay, reacts)
    left = species.linear_sorption * np.maximum(1 - shares.sum(axis=0), 0.0)
    return replace(species, linear_sorption=left, processes={**species.processes, **zones})
