"""The twins of LDRM, the LNAPL distribution and recovery model.

One is a column that the LNAPL fills from a well. The other is a ring in which the LNAPL flows towards a well.
"""

from collections.abc import Iterator

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.engines.interface import Snapshot
from rtsim.screening.napl.recovery import Recovery
from rtsim.studies.twins.bench import Estimate, GridResult, TwinRunner
from rtsim.studies.twins.findings import Findings, Request
from rtsim.studies.twins.writing import Tables

COLUMN = "z is zero at the water table, and ends with the layer. The residual NAPL counts as residual water."
RING = "The NAPL's thickness is the head of an unconfined aquifer, whose transmissivity falls with it as in LDRM."


def recovery_twins(bench: TwinRunner, model: Recovery, request: Request) -> Findings:
    findings, column = Findings(), _column(bench, model, request)
    findings.add([one for one in request.named("layer") if one.variable != "napl:volume"], column, "column")
    findings.draw("layer", request.label, request.positions("layer"), column.extra[None], request.role)
    findings.add(request.named("skimmer")[:1], _ring(bench, model, column.values[1]), "ring", column.share)
    return findings


def _column(bench: TwinRunner, model: Recovery, request: Request) -> Estimate:
    """Fill a column to equilibrium, and return the recoverable volume per area and the LNAPL's transmissivity.

    The transmissivity uses LDRM's relative permeability at the twin's saturations. The estimate's `extra` is the
    profile of the mobile LNAPL's saturation.
    """
    pen, layer, m, density = bench.pen, model.layer, model.exponent, model.layer.density_ratio
    suctions = np.append(0.0, np.geomspace(0.02, 20 * max(layer.water_alpha * layer.height, 1), 120))  # times α
    effective = (1 + suctions**layer.n) ** -m
    curve = {
        "pressure_head": [f"{-one / layer.alpha:.10g} m" for one in suctions],
        "water_content": (model.porosity * (1 - model.span + model.span * effective)).tolist(),
        "relative_permeability": effective.tolist(),  # any curve gives the same equilibrium; this one reaches it soon
    }
    tensions = {"air_water": 1.0, "napl_water": 1 / layer.napl_water_scaling, "air_napl": 1 / layer.air_napl_scaling}
    mobile = {"viscosity": "1 cP", "tensions": {name: f"{72 * one:.10g} mN/m" for name, one in tensions.items()}}
    in_the_well = model.span * (1 - (1 + (layer.water_alpha * density * layer.thickness) ** layer.n) ** -m)
    base, surface, top = np.array([0.0, layer.thickness, layer.height]) - density * layer.thickness

    def build(level: int) -> Tables:
        """Return the tables of the column at a level of refinement.

        The saturation curves have kinks at the two fluid levels in the well, so cell faces are put there. One cell is
        centred on the water table.
        """
        half = min(surface, -base) / (2 * level + 1)
        ends, counts = pen.at(1.1 * base, base, -half, half, surface, top), (1, 4 * level, 1, level, 2 * level)
        z: list[Tables] = [{"to": end, "cells": cells} for end, cells in zip(ends[1:], counts, strict=True)]
        return {
            "grid": {"z": [{"from": ends[0]} | z[0], *z[1:]]},
            "materials": {"soil": pen.material(model.porosity, False) | {"table": curve, "residual_napl": 0}},
            "flow": {"model": "richards", "steady": False, "initial": {"water_table": "0 m"}},
            "boundaries": {
                "well": {"side": "xmin", "z": ends[2:4], "head": "0 m", "napl_saturation": float(in_the_well)},
                "base": {"side": "zmin", "head": "0 m"},
            },
            "napl": {"oil": {"density": f"{1000 * density:.10g} kg/m^3", "mobile": mobile}},
            "time": {"end": "1000 year"},
            "solver": {"tolerance": 0.05},
        }

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        *_, last = run
        assert last.flow.pool is not None
        free, mesh = last.flow.pool.saturation, case.site.mesh
        water = np.clip(1 - (1 - last.flow.saturation) / model.span, 0, 1)
        permeability = _permeability(model, water, np.minimum(water + free / model.span, 1))
        values = np.array([model.porosity * free, model.conductivity * density / model.viscosity * permeability])
        return GridResult(values @ mesh.heights, 0.0, np.interp(request.positions("layer"), mesh.centres[:, 2], free))

    return bench.refine("column", "a column beside a well that holds the LNAPL", build, read, COLUMN)


def _permeability(model: Recovery, water: Array, liquid: Array) -> Array:
    """Return LDRM's relative permeability to LNAPL, from the effective saturations of water and of total liquid.

    It follows Burdine's model or Mualem's, as the case says.
    """
    lower, upper = ((1 - one ** (1 / model.exponent)) ** model.exponent for one in (water, liquid))
    whole = model.residual + model.span * (liquid - water)
    return whole**2 * (lower - upper) if model.burdine else np.sqrt(whole) * (lower - upper) ** 2


def _ring(bench: TwinRunner, model: Recovery, transmissivity: float) -> Estimate:
    """Solve the LNAPL's steady radial flow to the well, and return the initial recovery rate [m³/s]."""
    pen, thickness = bench.pen, model.layer.thickness
    conductivity = max((1 - model.layer.density_ratio) * transmissivity / thickness, 1e-30)

    def build(level: int) -> Tables:
        inner, outer, top = pen.at(model.radius, model.reach, 1.5 * thickness)
        r = {"from": inner, "to": outer, "cells": 10 * level, "growth": round((outer / inner) ** (0.1 / level), 5)}
        return {
            "grid": {"r": [r], "z": [{"from": 0, "to": top, "cells": 1}]},
            "materials": {"layer": pen.material(model.porosity, False, conductivity)},
            "flow": {"model": "unconfined", "steady": True},
            "boundaries": {
                "well": {"side": "rmin", "head": pen.value(1e-3 * thickness, "length")},
                "reach": {"side": "rmax", "head": pen.value(thickness, "length")},
            },
        }

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        return GridResult(next(run).ledgers["water"].rates[1:].copy(), 0.0)

    return bench.refine("ring", "the flow of the LNAPL to the well", build, read, RING)
