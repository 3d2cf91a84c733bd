"""Processes that add terms to a species' balance. Each is one file here, and is found without being listed.

A file has a function `add(site, species)`, which reads its keys from the case and returns the species with its terms.
The files are applied in the order of their names.
"""

from importlib import import_module
from pkgutil import iter_modules

from rtsim.case.site.site import Site
from rtsim.transport.problem import Species


def with_processes(site: Site, species: Species) -> Species:
    for name in sorted(module.name for module in iter_modules(__path__)):
        species = import_module(f"{__name__}.{name}").add(site, species)
    return species
