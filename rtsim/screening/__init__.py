"""Analytical screening models, as functions on arrays in any consistent units. The names in `__all__` are public.

This package shares no code with the finite-volume solvers, so that each can be used to verify the other.
"""

from rtsim.screening.base.chains import chain
from rtsim.screening.base.media import Aquifer, Cover, xu_eckstein
from rtsim.screening.leaching.aquifer import Rectangle, VadoseArea, aquifer_2d, aquifer_3d, mass_discharge
from rtsim.screening.leaching.disc import CoveredArea
from rtsim.screening.leaching.vertical import aquitard, covered, fractured, vadose
from rtsim.screening.napl.dissolution import Layer, depletion, layer_flows, layer_saturation, lifetime, pool_flow
from rtsim.screening.plumes.fronts import domenico, ogata_banks
from rtsim.screening.plumes.wexler import patch, point_source, slug
from rtsim.screening.plumes.zones import biodegradation_capacity, nested_zones
from rtsim.screening.rates import buscheck_alcantar, tracer_corrected
from rtsim.screening.travel import travel_time, well_travel_time

__all__ = [
    "Aquifer",
    "Cover",
    "CoveredArea",
    "Layer",
    "Rectangle",
    "VadoseArea",
    "aquifer_2d",
    "aquifer_3d",
    "aquitard",
    "biodegradation_capacity",
    "buscheck_alcantar",
    "chain",
    "covered",
    "depletion",
    "domenico",
    "fractured",
    "layer_flows",
    "layer_saturation",
    "lifetime",
    "mass_discharge",
    "nested_zones",
    "ogata_banks",
    "patch",
    "point_source",
    "pool_flow",
    "slug",
    "tracer_corrected",
    "travel_time",
    "vadose",
    "well_travel_time",
    "xu_eckstein",
]
