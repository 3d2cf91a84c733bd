"""The twins of the unsaturated soil in models III and IV.

As in those models, the aquifer has no effect on the soil above it.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.interpolate import PchipInterpolator

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.engines.interface import Snapshot
from rtsim.screening.leaching.model import Leaching
from rtsim.screening.leaching.vertical import downward_flow
from rtsim.studies.twins.aquifer import AquiferInput, around
from rtsim.studies.twins.axes import Axis, Focus, rounded
from rtsim.studies.twins.bench import TRACE, Estimate, GridResult, TwinRunner
from rtsim.studies.twins.clay import BELOW, arrivals, top_readings
from rtsim.studies.twins.findings import Findings, Request
from rtsim.studies.twins.sampling import Sampler
from rtsim.studies.twins.writing import CONDUCTIVITY, CaseWriter, Tables, diffusion

ALPHA = 1e-3  # 1/m: Gardner's α, so small that the pressure head needs no fine cells
SOIL = "The soil is chosen to have the case's water content."


def _soil(
    pen: CaseWriter, model: Leaching, chosen: list[int], conductivity: float, **spreading: float
) -> tuple[Tables, str]:
    """Return the tables of a Gardner soil, and the pressure head at which it has the model's water content.

    `chosen` are the indices of the species to include, and `spreading` gives the dispersivities.
    """
    cover = model.covers[0]
    soil = pen.material(cover.porosity, False, conductivity, **spreading) | {"gardner": {"alpha": f"{ALPHA} 1/m"}}
    species = pen.chemistry(cover.porosity, model.cover_rates, np.ones(len(model.names)), False, None)["species"]
    for name, own in zip(model.names, model.covers, strict=True):
        if own.henry:
            species[name] |= {"henry": own.henry, "air_diffusion": f"{own.air_diffusion:.10g} m^2/s"}
    tables = {
        "materials": {"soil": soil},
        "flow": {"model": "richards", "steady": True},
        **diffusion(cover.water_diffusion, "millington-quirk"),
        "species": {model.names[place]: species[model.names[place]] for place in chosen},
    }
    return tables, f"{math.log(cover.water_content / cover.porosity) / ALPHA:.10g} m"


def _held(pen: CaseWriter, model: Leaching, chosen: list[int], share: float) -> Tables:
    """Return a table of fixed concentrations for the `chosen` species, at the fraction `share` of the source's."""
    values = pen.by_species(share * model.source, "concentration")
    return {model.names[place]: values[model.names[place]] for place in chosen}


def _vadose_axes(model: Leaching, chosen: list[int]) -> tuple[Axis, Axis, Axis]:
    """Return the x, y and z axes of model III's soil, with the source centred on x = y = 0."""
    depth, halves = model.depth, (model.length / 2, model.width / 2)
    velocity, rate, down, across, _ = np.array([downward_flow(model.covers[place]).retarded() for place in chosen]).T
    blur, reach = min(np.sqrt(2 * depth * across / velocity).min(), depth), max(model.fading_distances(9.0))
    sideways = []
    for half in halves:
        breaks = [half, rounded(half + reach)]
        foci = [Focus(half, half, min(blur / 2.5, half)), Focus(0, half, max(half / 1.5, blur / 3))]
        sideways.append(Axis.about_zero(breaks, breaks, foci, 26))
    fading = 1 / max((rate / (velocity + np.sqrt(down * rate))).max(), 1 / depth)
    below = rounded(max(min(8 * (down / velocity).max(), 30 * max(depth, *halves)), depth / 4))
    foci = [Focus(0, depth, max(fading, depth / 8) / 2.5), Focus(depth, depth, min(depth / 8, *halves))]
    return sideways[0], sideways[1], Axis.graded([-below, 0.0, depth], foci, 16)


def _vadose_tables(pen: CaseWriter, model: Leaching, chosen: list[int], x: Axis, y: Axis) -> Tables:
    cover = model.covers[0]
    spreading = {"longitudinal": cover.longitudinal, "horizontal": cover.transverse, "vertical": cover.transverse}
    conductivity = cover.infiltration * cover.porosity / cover.water_content  # for a unit gradient
    soil, pressure_head = _soil(pen, model, chosen, conductivity, **spreading)
    boundaries: Tables = {
        "ground": {"side": "zmax", "recharge": pen.value(model.infiltration, "speed")},
        "below": {"side": "zmin", "pressure_head": pressure_head},
    }
    patch = (-model.length / 2, model.length / 2), (-model.width / 2, model.width / 2)
    parts = {"source": patch} | around("clean", ((x.start, x.end), (y.start, y.end)), patch)
    for name, (along, across) in parts.items():
        held = _held(pen, model, chosen, float(name == "source"))
        boundaries[name] = {"side": "zmax", "x": pen.at(*along), "y": pen.at(*across), "fixed_concentration": held}
    return soil | {"boundaries": boundaries, "observations": {"top_of_aquifer": {"at": {"x": 0, "y": 0, "z": 0}}}}


def vadose_twin(bench: TwinRunner, model: Leaching, request: Request, findings: Findings) -> AquiferInput:
    """Solve model III's unsaturated soil in 3-D, add its results to `findings`, and return its loads on the aquifer."""
    chosen = np.flatnonzero(model.source).tolist()
    names, (x, y, z) = [model.names[place] for place in chosen], _vadose_axes(model, chosen)
    rest = _vadose_tables(bench.pen, model, chosen, x, y)
    levels, offsets = request.positions("cover"), request.positions("top")

    def for_all(values: Array) -> Array:
        whole = np.zeros((len(model.names), *values.shape[1:]))
        whole[chosen] = values
        return whole

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        [snapshot], grid = run, case.site.grid
        down = for_all(Sampler.at(grid, names, 0.0, 0.0, levels).points(snapshot))
        along = for_all(Sampler.at(grid, names, offsets, 0.0, 0.0).points(snapshot))
        above = int(np.searchsorted(grid.centres[2], 0.0))
        lower, upper = grid.centres[2][above - 1 : above + 1]
        fields = np.array([grid.block(snapshot.solutes[name].concentration) for name in names])
        on_top = (upper * fields[..., above - 1] - lower * fields[..., above]) / (upper - lower)
        loads = for_all(model.infiltration * on_top * np.outer(np.diff(grid.edges[0]), np.diff(grid.edges[1])))
        top = arrivals(down[:, -1], loads.sum(axis=(1, 2)), (down, along, loads, grid.edges))
        # The aquifer receives the whole map of loads, so the error at the source's edge counts too.
        rim = Sampler.at(grid, names, np.array([model.length / 2, 0]), np.array([0, model.width / 2]), 0.0)
        values = np.append(top.values, rim.points(snapshot))
        return GridResult(values, np.append(top.floors, np.full(2 * len(names), TRACE * down[:, -1].max())), top.extra)

    def build(level: int) -> Tables:
        return {"grid": bench.pen.grid(level, x=x, y=y, z=z), **rest}

    notes = f"The source is centred on the origin here. {BELOW} {SOIL}"
    estimate = bench.refine("cover", "the unsaturated soil in 3-D", build, read, notes)
    readings = top_readings(request)
    findings.add(readings, estimate.first(len(readings)), "cover")
    down, along, loads, edges = estimate.extra
    findings.draw("cover", "twin", levels, down)
    findings.draw("top", "twin", offsets, along)
    return AquiferInput(loads=partial(_regridded, loads, edges[0] + model.length / 2, edges[1]), error=estimate.share)


def _regridded(loads: Array, x: Array, y: Array, new_x: Array, new_y: Array) -> Array:
    """Transfer loads by species, x and y to new cell edges, and return them by species, y and x.

    The cumulative sums are interpolated, which conserves mass.
    """
    for axis, old, new in ((1, x, new_x), (2, y, new_y)):
        sums = np.insert(np.cumsum(loads, axis), 0, 0.0, axis)
        with np.errstate(over="ignore"):  # in the slopes of the far tails
            loads = np.maximum(
                np.diff(PchipInterpolator(old, sums, axis)(np.clip(new, old[0], old[-1])), axis=axis), 0.0
            )
    return loads.transpose(0, 2, 1)


def covered_twin(bench: TwinRunner, model: Leaching, request: Request, findings: Findings) -> AquiferInput:
    """Solve model IV's soil on a radial grid, add its results to `findings`, and return its loads on the aquifer.

    Species that decay have one twin. Those that do not have another, since they spread to the edge of the sealed
    surface.
    """
    radius, offsets = model.length / 2, request.positions("top")
    edges = radius * np.sinh(math.asinh(1 + max(model.fading_distances(16.0)) / radius) * np.linspace(-1, 1, 801))
    centres, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    line, loads = np.zeros((len(model.names), len(offsets))), np.zeros((len(model.names), len(widths), len(widths)))
    groups = [np.flatnonzero((model.source > 0) & ((model.cover_rates > 0) == decays)).tolist() for decays in (1, 0)]
    error = 0.0
    for chosen in filter(None, groups):
        name = "cover_stable" if all(groups) and chosen is groups[1] else "cover"
        estimate = _rings(bench, model, chosen, name)
        findings.add([request.named("top:discharge")[place] for place in chosen], estimate, name)
        error, (radii, rows) = max(error, estimate.share), estimate.extra
        for place, values, entering in zip(chosen, rows, estimate.values, strict=True):
            profile = PchipInterpolator(np.log(radii), values)
            line[place], shape = (
                profile(np.log(np.clip(distances, radius, radii[-1])))
                for distances in (offsets, np.hypot(centres[:, None], centres))
            )
            shape = np.maximum(shape, 0.0) * np.outer(widths, widths)
            loads[place] = entering * shape / shape.sum()
    findings.draw("top", "twin", offsets, line)
    return AquiferInput(loads=partial(_regridded, loads, edges, edges), error=error)


def _rings(bench: TwinRunner, model: Leaching, chosen: list[int], name: str) -> Estimate:
    """Solve the radial diffusion of the `chosen` species, and return the rate [mol/s] at which each enters the aquifer.

    The estimate's `extra` holds the radii, and the concentrations by species and radius.
    """
    pen, radius = bench.pen, model.length / 2
    scales = [
        math.sqrt(model.covers[place].soil_diffusion / rate) for place in chosen if (rate := model.cover_rates[place])
    ]
    rim = radius + rounded(16 * max(scales)) if scales else model.reach
    rings = Axis.graded([radius, rim], [Focus(radius, radius, min(radius, rim - radius, *scales) / 4)])
    soil, pressure_head = _soil(pen, model, chosen, CONDUCTIVITY)
    boundaries = {
        "source": {"side": "rmin", "fixed_concentration": _held(pen, model, chosen, 1.0)},
        "open_ground": {"side": "rmax", "fixed_concentration": _held(pen, model, chosen, 0.0)},
        "still_water": {"side": "zmin", "head": pressure_head},
    }

    def build(level: int) -> Tables:
        return {"grid": pen.grid(level, r=rings, z=Axis.single(-0.5, 0.5)), **soil, "boundaries": boundaries}

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        [snapshot], grid = run, case.site.grid
        values = np.array([snapshot.solutes[model.names[place]].concentration for place in chosen])
        entering = model.infiltration * (values @ grid.mesh.volumes + math.pi * radius**2 * model.source[chosen])
        radii = np.concatenate([[radius], grid.centres[0], [rim]])
        return GridResult(
            entering, 0.0, (radii, np.column_stack([model.source[chosen], values, np.zeros(len(chosen))]))
        )

    return bench.refine(name, "rings of soil round the source", build, read, SOIL)
