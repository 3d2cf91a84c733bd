"""Two-site sorption, in which a share of the sites fills and empties at first order (van Genuchten and Wagenet 1989).

    ∂s/∂t = α·(share·Kd·c − s)

α is the `rate`. The other sites stay at equilibrium. The `share` is of the sites in contact with the flowing water.
"""

from dataclasses import replace

import numpy as np

from rtsim.case.site.site import Site
from rtsim.io.faults import Fault
from rtsim.transport.problem import Species
from rtsim.transport.terms.mass_transfer import Zone


def add(site: Site, species: Species) -> Species:
    """Return the species with the slow share of its linear sorption moved into a first-order term."""
    given = site.document.species[species.name].slow_sorption
    if given is None:
        return species
    if not species.linear_sorption.any():
        message = "needs linear sorption from the flowing water; give the species a kd or koc above zero, or remove it"
        raise Fault(f"species.{species.name}.slow_sorption", message)
    sites = given.share * species.linear_sorption * site.mesh.volumes
    decay = species.decay * species.decay_sorbed * sites
    zone = Zone("slow_sorption", 0 * sites, sites, given.rate * sites, decay, np.ones(site.mesh.size))
    left = (1 - given.share) * species.linear_sorption
    return replace(species, linear_sorption=left, processes={**species.processes, "slow_sorption": zone})
