"""The rows that the results of a case will have, with their units, listed without running the case."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtsim.case.base import Case
from rtsim.case.build.probes import (
    MassProbe,
    PlaneProbe,
    PlumeProbe,
    PointProbe,
    PoolProbe,
    Probe,
    WeatherProbe,
    WellProbe,
)
from rtsim.case.geochemistry.variables import variables_of
from rtsim.case.loading import NumericalCase
from rtsim.case.receptors.assessment import Groundwater, Receptors
from rtsim.case.screening.case import ScreeningCase
from rtsim.case.species.describing import unit_for
from rtsim.flow.boundaries.weather import GAUGES
from rtsim.results.numerical.masses import mass_rows
from rtsim.results.numerical.soil_gas import SoilGas
from rtsim.results.screening.scales import Scales
from rtsim.results.tables import per
from rtsim.transport.geochemistry.problem import CARBON, SPECIATION

Row = tuple[str, str, str]  # "observation", "budget" or "emission"; the name, term or phase; and the variable


def rows_of(case: Case) -> tuple[dict[Row, str], list[Row]]:
    """Return the unit of every row, and a list of the main rows, which a study follows by default."""
    if isinstance(case, ScreeningCase):
        scales, readings = Scales(case), case.readings()
        rows = {("observation", one.name, one.variable): scales.unit(one.kind) for one in readings}
        return rows, list(dict.fromkeys(("observation", one.name, one.variable) for one in readings if one.judged))
    assert isinstance(case, NumericalCase)
    gas = SoilGas(case)
    rows = {
        ("observation", name, key): unit
        for name, one in case.probes.items()
        for key, unit in (*_observed(case, one), *gas.rows(name, one))
    }
    main = [row for row in rows if row[2] not in ("pressure_head", "saturation")]
    for row, unit, judged in _assessed(case, case.receptors) if case.receptors else ():
        rows[row], main = unit, main + [row] * judged
    return rows | dict(_booked(case)), main


def _observed(case: NumericalCase, probe: Probe) -> Iterator[tuple[str, str]]:
    """Yield the variables of one observation with their units, apart from those of the soil gas."""
    document, mobile = case.site.document, case.problem.flow.napl is not None
    length, rate = document.units.length.text, per(document.units.time.text)
    if isinstance(probe, PointProbe):
        yield from (("head", length), ("pressure_head", length), ("saturation", "1"))
        yield from [
            ("napl_saturation", "1"),
            *[("napl:thickness", length)] * bool(probe.top[2] > probe.bottom[2]),
        ] * mobile
        yield from [("napl:transmissivity", f"{length}^2{rate}"), ("napl:recoverable", length)] * probe.recovery
    elif isinstance(probe, WellProbe):
        yield from (("head", length), ("water", f"m^3{rate}"))
        yield from [("napl", f"m^3{rate}")] * bool(probe.well.skims)
    elif isinstance(probe, MassProbe):
        yield from mass_rows(case, probe)
    elif isinstance(probe, PlaneProbe):
        yield from ((name, f"m^3{rate}") for name in ("water", "napl")[: 1 + mobile])
        yield from ((name, document.units.mass.text + rate) for name, one in document.species.items() if not one.solid)
    elif isinstance(probe, PoolProbe):
        yield from (("area", f"{length}^2"), ("volume", "m^3"), *[("recoverable", "m^3")] * probe.recovery)
    elif isinstance(probe, WeatherProbe):
        yield from (*((name, "m^3" + rate * case.problem.flow.steady) for name in GAUGES), ("ponded", "m^3"))
    elif isinstance(probe, PlumeProbe):
        yield "length", length
    if isinstance(probe, PointProbe | WellProbe):
        yield from ((name, unit_for(case.site, name).text) for name in document.species)
        if variables := variables_of(case.site):
            yield from ((name, one.unit) for name, one in variables.all.items())


def _assessed(case: NumericalCase, receptors: Receptors) -> Iterator[tuple[Row, str, bool]]:
    """Yield each row of the receptors, its unit, and whether it is a main row, by assessing clean groundwater."""
    count, scales = len(receptors.names), Scales(receptors)
    inlets = receptors.stream.inlets if receptors.stream else []
    fed = {one.origin: np.zeros((1, count, one.shares.shape[1])) for one in inlets if one.origin}
    clean = Groundwater([None], dict.fromkeys(case.probes, np.zeros((1, count))), fed)
    found: list[Any] = [*receptors.assess(clean).tracks, *receptors.constants()]
    for one in found:
        yield ("observation", one.name, one.variable), scales.unit(one.kind), one.judged


def _booked(case: NumericalCase) -> Iterator[tuple[Row, str]]:
    """Yield the rows of the budget and of the NAPL emission, with their units."""
    problem, rate = case.problem, "" if case.problem.outputs else per(case.site.document.units.time.text)
    yield from ((("budget", term, "water"), f"m^3{rate}") for term in problem.flow.terms)
    if problem.flow.napl:
        yield from ((("budget", term, "napl"), "m^3") for term in (*problem.flow.napl.terms, "stored:napl"))
    if problem.flow.gas:
        yield from ((("budget", term, "gas"), f"mol{rate}") for term in problem.flow.gas.terms)
    if (transport := problem.transport) is None:
        return
    for species in transport.shown_species:
        terms = [term for term in transport.terms(species) if (term, species.name) != (SPECIATION, CARBON)]
        yield from ((("budget", term, species.name), f"mol{rate}") for term in terms)
    components = [transport.species[place].name for place in transport.napl.components] if transport.napl else []
    yield from ((("budget", "stored:napl", name), "mol") for name in components)
    yield from ((("emission", to, name), "mol") for to in ("water", "gas") for name in ["", *components] if components)
