"""The twins of the saturated clay in models I and II.

As in those models, the aquifer has no effect on the clay above it.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.engines.interface import Snapshot
from rtsim.screening.base.model import Reading
from rtsim.screening.leaching.model import Leaching
from rtsim.studies.twins.aquifer import AquiferInput
from rtsim.studies.twins.axes import Axis, Focus, rounded
from rtsim.studies.twins.bench import TRACE, GridResult, TwinRunner
from rtsim.studies.twins.findings import Findings, Request
from rtsim.studies.twins.histories import History
from rtsim.studies.twins.sampling import Sampler
from rtsim.studies.twins.writing import BULK_DENSITY, CaseWriter, Tables, diffusion

BELOW = "z is zero at the top of the aquifer. The grid goes on below that, as the screening model's cover does."


def top_readings(request: Request) -> list[Reading]:
    """Return the screening readings at the top of the aquifer: the concentrations, and then the discharges."""
    return request.named("top:concentration") + request.named("top:discharge")


def arrivals(concentration: Array, discharge: Array, extra: Any) -> GridResult:
    """Return a run's concentrations and discharges at the top of the aquifer, in the order of `top_readings`."""
    values = np.array([concentration, discharge])
    return GridResult(values.ravel(), TRACE * np.repeat(values.max(axis=1), len(concentration)), extra)


def _down(model: Leaching, in_time: bool) -> Axis:
    """Return the vertical axis of the clay, which extends below the top of the aquifer at z = 0.

    `in_time` says that the run is transient, so that a front has to be resolved.
    """
    cover, depth, rate = model.covers[0], model.depth, model.cover_rates.max()
    diffusing, velocity = cover.porosity * cover.water_diffusion, cover.infiltration / cover.porosity
    if model.name == "fractured":
        spreading, fading = depth / 10, math.sqrt(rate * diffusing) / (velocity * cover.spacing / 2)
    else:
        spreading, fading = cover.longitudinal + diffusing / velocity, rate / velocity
    size = min(depth / np.clip(2 * fading * depth, 2, 28), math.sqrt(2 * spreading * depth) if in_time else depth / 4)
    below = rounded(max(14 * spreading, depth / 4))
    return Axis.graded([-below, 0.0, depth], [Focus(0, depth, size), Focus(depth, depth, size / 3)])


def _slabs(model: Leaching, finite: bool, times: list[float]) -> tuple[float, int]:
    """Return the thickness of the matrix slabs between the fractures, and the number of zones in them.

    With `finite`, the slabs have their true thickness. Otherwise they are thicker than any solute penetrates, since the
    screening model's matrix is infinite.
    """
    cover = model.covers[0]
    diffusing = cover.porosity * cover.water_diffusion
    reaches = [math.sqrt(diffusing / rate) for rate in model.cover_rates if rate]
    if not model.cover_rates.all():
        reaches += [math.sqrt(diffusing * time) / 2 for time in times]
    thickness = cover.spacing - cover.aperture if finite else rounded(12 * max(reaches, default=cover.spacing / 12))
    return thickness, int(np.clip(4 * math.log10(thickness / min([*reaches, thickness])) + 4, 6, 24))


def _column(pen: CaseWriter, model: Leaching, sorbs: bool) -> Tables:
    """Return the material, boundaries and observation of a column of unfractured clay."""
    cover = model.covers[0]
    return {
        "materials": {"clay": pen.material(cover.porosity, sorbs, longitudinal=cover.longitudinal)},
        "boundaries": {
            "infiltration": {"side": "zmax", "flux": pen.value(cover.infiltration, "speed")},
            "below": {"side": "zmin", "head": "0 m"},
        },
        "observations": {"top_of_aquifer": {"at": {"z": 0}}},
    }


def _fractures(pen: CaseWriter, model: Leaching, sorbs: bool, thickness: float, zones: int) -> Tables:
    """Return the tables of a column of fractures with matrix diffusion.

    The water in the fractures has the screening model's velocity, whatever the `thickness` of the slabs between them.
    """
    cover = model.covers[0]
    porosity = cover.aperture / (cover.aperture + thickness)
    matrix = {"share": 1 - porosity, "thickness": pen.value(thickness, "length"), "zones": zones}
    matrix |= dict.fromkeys(("porosity", "tortuosity"), float(cover.porosity))
    matrix |= {"bulk_density": f"{BULK_DENSITY:g} kg/m^3"} if sorbs else {}
    unsorbed = {"kd": dict.fromkeys(model.names, "0 L/kg")} if sorbs else {}
    tables = _column(pen, model, sorbs)
    tables["materials"]["clay"] = pen.material(porosity, False) | unsorbed | {"matrix": matrix}
    flux = cover.infiltration * cover.spacing / cover.aperture * porosity
    tables["boundaries"]["infiltration"]["flux"] = pen.value(flux, "speed")
    return tables


def clay_twin(
    bench: TwinRunner, model: Leaching, request: Request, source: AquiferInput, findings: Findings
) -> AquiferInput:
    """Solve the column of clay, add its results to `findings`, and return its input to the aquifer.

    The run is steady unless the `source` depletes. The peaks in time are then compared.
    """
    pen, cover, history, fractured = bench.pen, model.covers[0], source.history, model.name == "fractured"
    times = [float(history.times[-1])] if history else []
    retardation = model.cover_retardation if history else np.ones(len(model.names))
    z, sorbs = _down(model, bool(history)), retardation.max() > 1
    rest = _column(pen, model, sorbs)
    if fractured:
        rest = _fractures(pen, model, sorbs, *_slabs(model, "spacing" in request.drops, times))

    def build(level: int) -> Tables:
        when, values = history.steps(level) if history else (None, model.source)
        rest["boundaries"]["infiltration"]["fixed_concentration"] = pen.by_species(values, "concentration", when)
        return {
            "grid": pen.grid(level, z=z),
            "flow": {"model": "saturated", "steady": True},
            **diffusion(cover.water_diffusion, cover.porosity),
            **pen.chemistry(cover.porosity, model.cover_rates, retardation, False, model.ground.chains),
            **pen.timing(times, 5e-3 / level**2.5),
            **rest,
        }

    levels = request.positions("cover")  # the last is the top of the aquifer

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        sampler = Sampler.at(case.site.grid, model.names, 0.5, 0.5, levels)
        when, lines = zip(*((one.time or 0.0, sampler.points(one)) for one in run), strict=True)
        arriving = History(np.array(when), np.array(lines)[:, :, -1].T)
        peaks = arriving.values.max(axis=1)
        return arrivals(peaks, peaks * model.infiltration * model.length * model.width, (lines[-1], arriving))

    name = f"cover{request.suffix}"
    purpose = "a column of fractures, with matrix diffusion" if fractured else "a column of the clay"
    estimate = bench.refine(name, purpose + request.changes, build, read, BELOW)
    line, arriving = estimate.extra
    findings.add(top_readings(request), estimate, name, source.error, np.tile(arriving.rising, 2))
    if history is None:
        findings.draw("cover", request.label, levels, line, request.role)
    top = estimate.first(len(model.names))
    return AquiferInput(top.values, history=arriving if history else None, error=source.error + top.share)
