"""The twin of the steady food web: the dynamic model, with a fixed biomass or with a living community."""

import math
from copy import deepcopy
from dataclasses import replace

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import load_variant
from rtsim.case.receptors.ecosystem import Ecosystem
from rtsim.case.schema import ecosystem as schema
from rtsim.case.screening.case import ScreeningCase
from rtsim.case.screening.drops import identity
from rtsim.io.units import YEAR
from rtsim.studies.twins.bench import Twin, TwinRunner
from rtsim.studies.twins.findings import Request
from rtsim.studies.twins.writing import Tables, as_text

SETTLED = 20  # a fixed biomass is simulated for this many time constants of the slowest group
MOST_YEARS = 300


def residues(bench: TwinRunner, ecosystem: Ecosystem, request: Request, added: Array) -> tuple[Array, float, str]:
    """Run the dynamic model, and return its last year's mean residues, their relative error, and the twin's name.

    The residues are by followed species and group. `added` is what the stream and the groundwater add at one time, as
    `Ecosystem.added` gives it.
    """
    name, case = f"ecosystem{request.suffix}", bench.case
    purpose = "the dynamic model" + (request.changes or ", with a fixed biomass")
    species = {}
    for place, _, one in ecosystem.species:
        species[one] = identity(case.keys, one) | {"log_kow": float(ecosystem.log_kow[place])}
        species[one]["koc"] = f"{ecosystem.koc[place] * 1e3:.10g} L/kg"
    tables = bench.pen.opening(purpose) | {
        "species": species,
        "ecosystem": _table(bench, ecosystem, bool(request.drops), added),
    }
    run = load_variant(replace(case, tables=tables), {})
    assert isinstance(run, ScreeningCase)
    course = run.followed[1]
    assert course is not None
    text = as_text(
        tables, f"A twin of {case.path.name if case.path else 'a screening case'}, made by `rtsim compare`: {purpose}."
    )
    twin = bench.twins[name] = Twin(name, purpose, text, cells=[1], error=course.error(), lowest=0.0)
    twin.balance_error = dict(zip(["biomass", *species], course.balance_errors(), strict=True))
    return course.final().mean["residue"][0], twin.error, name


def _table(bench: TwinRunner, ecosystem: Ecosystem, is_living: bool, added: Array) -> Tables:
    """Return the twin's [ecosystem] table.

    With `is_living` the groups grow and feed through the seasons. Otherwise the biomass and the exposure are constant,
    and the run is long enough to reach a steady state.
    """
    table: Tables = deepcopy(schema.Ecosystem.expand(bench.case.tables["ecosystem"])) | {"model": "dynamic"}
    water, pore_water = (own[0] for own in ecosystem.waters(added))

    def by_species(values: Array, kind: str = "concentration") -> Tables:
        return {name: bench.pen.value(values[place], kind, species) for place, species, name in ecosystem.species}

    for key in ("community", "at", "pore_water_from"):
        table.pop(key, None)
    if ecosystem.supply.groundwater is not None:
        table["pore_water"] = by_species(pore_water)
    if is_living:
        stream = bench.case.receptors.stream if bench.case.receptors else None
        if stream is not None:
            reach = table.setdefault("reach", {})
            own = {"flow": f"{stream.channel.discharge:.10g} m^3/s", "length": f"{stream.length:.10g} m"}
            own |= {
                key: f"{getattr(stream.channel, key):.10g} m"
                for key in ("width", "depth")[: 2 - ("roughness" in reach)]
            }
            table["reach"] = own | reach
        if ecosystem.supply.stream is not None:
            table["reach"] |= {"inflow": by_species(added[0, 0]), "load": by_species(added[1, 0], "discharge")}
        return table
    for key in ("reach", "light", "daylight", "litter"):
        table.pop(key, None)
    for group in table["groups"].values():
        group.pop("growth", None)
    web, rates = ecosystem.web, ecosystem.kinetics
    slowest = (rates.release + rates.biotransformation + web.growth(ecosystem.temperature))[:, 1:].min()
    years = int(np.clip(math.ceil(SETTLED / slowest / YEAR) + 1, 2, MOST_YEARS))
    return table | {"temperature": f"{ecosystem.temperature:.10g} K", "water": by_species(water), "years": years}
