"""The twins of the cover in models I to IV. As in the screening models, the aquifer has no effect on them."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.case.screening.leaching import Leaching
from rtsim.engines.interface import Snapshot
from rtsim.screening import Cover
from rtsim.studies.twins.aquifer import Feed, around
from rtsim.studies.twins.axes import Axis, Focus, rounded
from rtsim.studies.twins.bench import Bench, Estimate, Outcome
from rtsim.studies.twins.findings import Findings, Request
from rtsim.studies.twins.histories import History
from rtsim.studies.twins.sampling import Sampler
from rtsim.studies.twins.writing import CONDUCTIVITY, Pen, Tables, diffusion

TRACE = 1e-4  # of the source: accuracy is pursued down to this
BELOW = "z is zero at the top of the aquifer. The grid goes on below that, as the screening model's cover does."


def cover_twin(bench: Bench, model: Leaching, request: Request, feed: Feed, findings: Findings) -> Feed:
    """`feed` has the history of a source that depletes."""
    history = feed.history.scaled(model.source) if feed.history else None
    if model.name == "direct":
        return Feed(model.source, history=history, error=feed.error)
    if model.name in ("vadose", "covered"):
        return (_vadose if model.name == "vadose" else _covered)(bench, model, request, findings)
    return _clay(bench, model, request, history, feed.error, findings)


def _judge(findings: Findings, request: Request, estimate: Estimate, name: str, inherited: float = 0.0) -> None:
    """The estimate has C1 for each species, and then what enters the aquifer."""
    readings = request.named("top:concentration") + request.named("top:discharge")
    findings.add(readings, Estimate(estimate.values[-len(readings) :], estimate.errors[-len(readings) :], None), name, inherited)


def _clay(bench: Bench, model: Leaching, request: Request, history: History | None, inherited: float, findings: Findings) -> Feed:
    pen, cover, fractured = bench.pen, model.covers[0], model.name == "fractured"
    porosity, pore_diffusion, depth = float(cover.porosity), float(cover.porosity * cover.water_diffusion), model.depth
    times = [float(history.times[-1])] if history else []
    retardation = model.cover_retardation if history else np.ones(len(model.names))
    spreading = (cover.longitudinal + pore_diffusion * porosity / cover.infiltration) if not fractured else depth / 10
    fading = depth / max(-math.log(max(_slowest_to_arrive(model), 1e-6)), 1.0)
    size = min(fading / 2, math.sqrt(2 * spreading * depth) if history else depth / 4)
    z = Axis.graded([-rounded(max(14 * spreading, depth / 4)), 0.0, depth], [Focus(0, depth, size), Focus(depth, depth, size / 3)])
    axes, half = {"z": z}, float(cover.aperture / 2)
    if fractured:
        # The screening model's matrix has no end, so this one is deeper than any solute gets.
        reaches = [math.sqrt(pore_diffusion / rate) for rate in model.cover_rates if rate]
        reaches += [math.sqrt(pore_diffusion * time) / 2 for time in times if not model.cover_rates.all() or not reaches]
        wide = cover.spacing / 2 if "spacing" in request.drops else half + rounded(6 * max(reaches, default=cover.spacing / 12))
        matrix = Axis.graded([half, float(wide)], [Focus(half, half, min(*reaches, wide, math.inf) / (10 if history else 3))])
        axes = {"x": Axis(0.0, (Axis.single(0.0, half).segments[0], *matrix.segments)), **axes}

    def build(level: int) -> Tables:
        when, values = history.steps(level) if history else (None, model.source)
        source = {"side": "zmax", "fixed_concentration": pen.by_species(values, "concentration", when)}
        outflow: Tables = {"side": "zmin", "head": "0 m"}
        tables: Tables = {"grid": pen.grid(level, **axes)}
        if fractured:
            tables["grid"]["x"][0]["cells"] = 1
            tables["regions"] = {"fracture": {"x": pen.at(0.0, half)}}
            tight = 1e-7 * CONDUCTIVITY * half / wide
            tables["materials"] = {
                "matrix": pen.material(porosity, retardation.max() > 1, tight),
                "fracture": pen.material(1.0, retardation.max() > 1) | {"region": "fracture"},
            }
            if retardation.max() > 1:
                tables["materials"]["fracture"]["kd"] = dict.fromkeys(model.names, "0 L/kg")
            source |= {"region": "fracture", "flux": pen.value(cover.infiltration * cover.spacing / cover.aperture, "speed")}
            outflow |= {"region": "fracture"}
        else:
            tables["materials"] = {"clay": pen.material(porosity, retardation.max() > 1, longitudinal=float(cover.longitudinal))}
            source |= {"flux": pen.value(float(cover.infiltration), "speed")}
        return tables | {
            "flow": {"model": "saturated", "steady": True},
            **diffusion(float(cover.water_diffusion), porosity),
            **pen.chemistry(porosity, model.cover_rates, retardation, False, model.ground.chains),
            "boundaries": {"source": source, "below": outflow},
            **pen.timing(times, 1e-3 / level**2.5),
            "observations": {"top_of_aquifer": {"at": {"x": pen.at(half / 2)[0], "z": 0} if fractured else {"z": 0}}},
        }

    levels = request.positions("cover")  # the last is the top of the aquifer

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> Outcome:
        sampler = Sampler.at(case.site.grid, model.names, half / 2 if fractured else 0.5, 0.5, levels)
        when, lines = zip(*((one.time or 0.0, sampler.points(one)) for one in run), strict=True)
        arriving = np.array(lines)[:, :, -1].T
        values = np.outer([1.0, model.infiltration * model.length * model.width], arriving.max(axis=1))
        return Outcome(values.ravel(), TRACE * np.repeat(values.max(axis=1), len(model.names)), (lines[-1], History(np.array(when), arriving)))

    name = f"cover{request.suffix}"
    purpose = ("half of a fracture, with its matrix" if fractured else "a column of the clay") + request.changes
    estimate = bench.refine(name, purpose, build, read, BELOW)
    _judge(findings, request, estimate, name, inherited)
    line, arriving = estimate.extra
    if history is None:
        findings.draw("cover", request.label, levels, line, request.role)
    top = Estimate(estimate.values[: len(model.names)], estimate.errors[: len(model.names)], None)
    return Feed(top.values, history=arriving if history else None, error=inherited + top.share)


def _slowest_to_arrive(model: Leaching) -> float:
    """About the least share of a species that passes the clay, for the size of the cells only."""
    cover = model.covers[0]
    rate, flux = model.cover_rates.max(), cover.infiltration
    if model.name == "fractured":
        return math.exp(-model.depth * 2 * cover.porosity * math.sqrt(rate * cover.porosity * cover.water_diffusion) / (flux * cover.spacing))
    return math.exp(-model.depth * rate * cover.porosity / flux)


def _soil(pen: Pen, model: Leaching, chosen: list[int], conductivity: float, **spreading: float) -> tuple[Tables, str]:
    """A Gardner soil, and the pressure head at which it has the model's water content."""
    cover, alpha = model.covers[0], 1e-3  # 1/m: so gentle that the pressure is no reason to refine
    soil = pen.material(float(cover.porosity), False, conductivity, **spreading) | {"gardner": {"alpha": f"{alpha} 1/m"}}
    species = pen.chemistry(float(cover.porosity), model.cover_rates, np.ones(len(model.names)), False, None)["species"]
    for place in chosen:
        own: Cover = model.covers[place]
        species[model.names[place]] |= {"henry": own.henry, "air_diffusion": f"{own.air_diffusion:.10g} m^2/s"} if own.henry else {}
    tables = {
        "materials": {"soil": soil},
        "flow": {"model": "richards", "steady": True},
        **diffusion(float(cover.water_diffusion), "millington-quirk"),
        "species": {model.names[place]: species[model.names[place]] for place in chosen},
    }
    return tables, f"{math.log(cover.water_content / cover.porosity) / alpha:.10g} m"


def _held(pen: Pen, model: Leaching, chosen: list[int], share: float) -> Tables:
    values = pen.by_species(share * model.source, "concentration")
    return {model.names[place]: values[model.names[place]] for place in chosen}


def _all_species(model: Leaching, chosen: list[int], values: Array) -> Array:
    whole = np.zeros((len(model.names), *values.shape[1:]))
    whole[chosen] = values
    return whole


def _vadose(bench: Bench, model: Leaching, request: Request, findings: Findings) -> Feed:
    pen, cover, depth = bench.pen, model.covers[0], model.depth
    chosen = np.flatnonzero(model.source).tolist()
    velocity = cover.infiltration / cover.water_content
    spreading = [float(cover.longitudinal + model.covers[place].soil_diffusion / velocity) for place in chosen]
    blur = min(min(math.sqrt(2 * depth * (one - cover.longitudinal + cover.transverse)) for one in spreading), depth)
    reach = model.fading_distance(9.0)
    halves = model.length / 2, model.width / 2
    x, y = (
        Axis.round_zero(*[[half, rounded(half + reach)]] * 2, [Focus(half, half, min(blur / 2.5, half)), Focus(0, half, max(half / 1.5, blur / 3))], 26)
        for half in halves
    )
    fading = min(depth, *(math.sqrt(own * velocity / one.decay) + velocity / one.decay for own, one in zip(spreading, (model.covers[place] for place in chosen), strict=True) if one.decay), math.inf)
    below = rounded(max(min(8 * max(spreading), 30 * max(depth, *halves)), depth / 4))
    z = Axis.graded([-below, 0.0, depth], [Focus(0, depth, max(fading, depth / 8) / 2.5), Focus(depth, depth, min(depth / 6, *halves))], 16)
    conductivity = float(cover.infiltration * cover.porosity / cover.water_content)
    soil, pressure_head = _soil(pen, model, chosen, conductivity, longitudinal=float(cover.longitudinal), horizontal=float(cover.transverse), vertical=float(cover.transverse))
    patch = (-halves[0], halves[0]), (-halves[1], halves[1])
    boundaries: Tables = {"ground": {"side": "zmax", "recharge": pen.value(model.infiltration, "speed")}, "below": {"side": "zmin", "pressure_head": pressure_head}}
    for name, share, along, across in [("source", 1.0, *patch), *((f"clean_{name}", 0.0, *spans) for name, *spans in around(((x.start, x.end), (y.start, y.end)), patch))]:
        boundaries[name] = {"side": "zmax", "x": pen.at(*along), "y": pen.at(*across), "fixed_concentration": _held(pen, model, chosen, share)}
    observations = {"top_of_aquifer": {"at": {"x": 0, "y": 0, "z": 0}}}

    def build(level: int) -> Tables:
        return {"grid": pen.grid(level, x=x, y=y, z=z), **soil, "boundaries": boundaries, "observations": observations}

    levels, offsets, names = request.positions("cover"), request.positions("top"), [model.names[place] for place in chosen]

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> Outcome:
        [snapshot], grid = run, case.site.grid
        down, along = (_all_species(model, chosen, Sampler.at(grid, names, *where).points(snapshot)) for where in ((0.0, 0.0, levels), (offsets, 0.0, 0.0)))
        above = int(np.searchsorted(grid.centres[2], 0.0))
        lower, upper = grid.centres[2][above - 1 : above + 1]
        maps = np.array([grid.block(snapshot.solutes[name].concentration)[:, :, above - 1 : above + 1] for name in names]) @ [upper, -lower] / (upper - lower)
        loads = _all_species(model, chosen, model.infiltration * maps * np.outer(np.diff(grid.edges[0]), np.diff(grid.edges[1])))
        values = np.array([down[:, -1], loads.sum(axis=(1, 2))])
        return Outcome(values.ravel(), TRACE * np.repeat(values.max(axis=1), len(model.names)), (down, along, loads, grid.edges))

    notes = f"The source is centred on the origin here. {BELOW} The soil is chosen to have the case's water content."
    estimate = bench.refine("cover", "the unsaturated soil in 3-D", build, read, notes)
    _judge(findings, request, estimate, "cover")
    down, along, loads, edges = estimate.extra
    findings.draw("cover", "twin", levels, down)
    findings.draw("top", "twin", offsets, along)

    def regridded(new_x: Array, new_y: Array) -> Array:
        """Through the running sums, which keeps the mass and makes nothing negative."""
        result = loads
        for axis, old, new in ((1, edges[0], new_x - halves[0]), (2, edges[1], new_y)):
            sums = np.insert(np.cumsum(result, axis), 0, 0.0, axis)
            result = np.maximum(np.diff(PchipInterpolator(old, sums, axis)(np.clip(new, old[0], old[-1])), axis=axis), 0.0)
        return result.transpose(0, 2, 1)

    return Feed(loads=regridded, error=estimate.share)


def _covered(bench: Bench, model: Leaching, request: Request, findings: Findings) -> Feed:
    """One ring for the species that decay, and one for those that only the end of the seal stops."""
    pen, radius, offsets = bench.pen, model.length / 2, request.positions("top")
    profiles: dict[int, tuple[Array, Array]] = {}
    line, error = np.zeros((len(model.names), len(offsets))), 0.0
    groups = [np.flatnonzero((model.source > 0) & ((model.cover_rates > 0) == decays)).tolist() for decays in (True, False)]
    for chosen in filter(None, groups):
        scales = [math.sqrt(model.covers[place].soil_diffusion / rate) for place in chosen if (rate := model.cover_rates[place])]
        rim = radius + rounded(16 * max(scales)) if scales else model.reach
        rings = Axis.graded([radius, rim], [Focus(radius, radius, min(radius, rim - radius, *scales) / 4)])
        soil, pressure_head = _soil(pen, model, chosen, CONDUCTIVITY)
        boundaries = {
            "source": {"side": "rmin", "fixed_concentration": _held(pen, model, chosen, 1.0)},
            "open_ground": {"side": "rmax", "fixed_concentration": _held(pen, model, chosen, 0.0)},
            "still_water": {"side": "zmin", "head": pressure_head},
        }

        def build(level: int, rings: Axis = rings, rest: Tables = soil | {"boundaries": boundaries}) -> Tables:
            return {"grid": pen.grid(level, r=rings, z=Axis.single(-0.5, 0.5)), **rest}

        def read(case: NumericalCase, run: Iterator[Snapshot], chosen: list[int] = chosen) -> Outcome:
            [snapshot], grid = run, case.site.grid
            values = np.array([snapshot.solutes[model.names[place]].concentration for place in chosen])
            entering = model.infiltration * (values @ grid.mesh.volumes + math.pi * radius**2 * model.source[chosen])
            radii = np.concatenate([[radius], grid.centres[0], grid.edges[0][-1:]])
            return Outcome(entering, 0.0, (radii, np.column_stack([model.source[chosen], values, np.zeros(len(chosen))])))

        name = "cover" + "_stable" * (not scales and all(groups))
        estimate = bench.refine(name, "rings of soil round the source", build, read, "The soil is chosen to have the case's water content.")
        findings.add([request.named("top:discharge")[place] for place in chosen], estimate, name)
        error = max(error, estimate.share)
        for place, values in zip(chosen, estimate.extra[1], strict=True):
            profiles[place] = estimate.extra[0], values
            line[place] = np.interp(offsets, *profiles[place])
    findings.draw("top", "twin", offsets, line)

    def loads(x: Array, y: Array) -> Array:
        """From 8 × 8 points in each cell."""
        shares = (np.arange(8) + 0.5) / 8
        across, along = (edges[:-1, None] + np.diff(edges)[:, None] * shares for edges in (y, x))
        distances, result = np.hypot(across[:, None, :, None], along[None, :, None, :]), np.zeros((len(model.names), len(y) - 1, len(x) - 1))
        for place, profile in profiles.items():
            result[place] = np.interp(distances, *profile).mean(axis=(2, 3))
        return model.infiltration * result * np.outer(np.diff(y), np.diff(x))

    return Feed(loads=loads, error=error)
