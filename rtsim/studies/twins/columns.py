"""The one-dimensional twins: plug flow, radial flow to a well, and the plume that a fitted decay rate would give."""

import math
from collections.abc import Iterator

import numpy as np

from rtsim.case.loading import NumericalCase
from rtsim.engines.interface import Snapshot
from rtsim.screening.rates import METHODS, RateFit, Rates
from rtsim.screening.travel import Travel
from rtsim.studies.twins.axes import Axis, Focus, rounded
from rtsim.studies.twins.bench import GridResult, TwinRunner
from rtsim.studies.twins.findings import Findings, Request
from rtsim.studies.twins.sampling import Sampler
from rtsim.studies.twins.writing import Tables, diffusion, unique


def travel_twins(bench: TwinRunner, model: Travel, request: Request) -> Findings:
    """Solve the twins of a model of travel times.

    One column serves all places in plug flow. Paths to a well start at different radii, so each has its own twin.
    """
    findings = Findings()
    if model.name == "plug_flow":
        _path(bench, model, request, [place.name for place in request.places], "column", findings)
    for number, place in enumerate(request.places if model.name == "well" else (), 1):
        _path(bench, model, request, [place.name], f"path_{number}", findings)
    return findings


def _path(
    bench: TwinRunner, model: Travel, request: Request, observed: list[str], name: str, findings: Findings
) -> None:
    """Solve steady advection along one path, and add the concentrations and travel times of the `observed` places."""
    pen, ground, aquifer, radial = bench.pen, model.ground, model.ground.aquifer, model.name == "well"
    distances = {place.name: model.distance(place) for place in request.places if place.name in observed}
    far, porosity = max(distances.values()), aquifer.porosity
    # A steady state shows no arrival time, so each species gets a "clock" tracer. This sorbs as the species does, and
    # decays at a known rate in both phases, so that its concentration gives the travel time.
    clocks = [unique(f"{one}_clock", model.names) for one in model.names]
    paces = 1 / (float(model.water_time(far)) * ground.retardation)
    size = far / np.clip(2 * ground.rates.max() * model.water_time(far), 6, 60)
    if radial:
        axes = {
            "r": Axis.graded([far / 1000, far], [Focus(0, far, size / 2)]),
            "z": Axis.single(-aquifer.thickness, 0.0),
        }
        inflow, outflow = {"side": "rmax", "rate": pen.value(model.pumping, "flow")}, "rmin"
    else:
        foci = [Focus(0, far, size), *(Focus(0, one, one / 6) for one in distances.values())]
        axes = {"x": Axis.graded([0.0, rounded(1.3 * far)], foci, 200)}
        inflow, outflow = {"side": "xmin", "flux": pen.value(float(porosity * aquifer.velocity), "speed")}, "xmax"
    chemistry = pen.chemistry(porosity, ground.decay, ground.retardation, ground.decay_sorbed, ground.chains)
    for clock, own, pace in zip(clocks, list(chemistry["species"].values()), paces, strict=True):
        sorption = {"kd": own["kd"], "decay_sorbed": True} if "kd" in own else {}
        chemistry["species"][clock] = {"molar_mass": "1 g/mol", "decay": pen.value(pace, "rate"), **sorption}
    entering = pen.by_species(model.source, "concentration") | dict.fromkeys(clocks, "1 mol/m^3")
    ends = {one: far / 1000 if radial else distance for one, distance in distances.items()}
    rest = {
        "materials": {"aquifer": pen.material(porosity, ground.retardation.max() > 1, longitudinal=0.0)},
        "flow": {"model": "saturated", "steady": True},
        **diffusion(0.0),
        **chemistry,
        "boundaries": {
            "source": inflow | {"fixed_concentration": entering},
            "outflow": {"side": outflow, "head": "0 m"},
        },
        "observations": {one: {"at": {"r" if radial else "x": pen.at(end)[0]}} for one, end in ends.items()},
    }
    readings = [one for one in request.readings if one.name in distances]
    line = np.array([far]) if radial else request.positions("travel")

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        [snapshot], count = run, len(model.names)
        places = np.concatenate([list(ends.values()), line / 1000 if radial else line])
        sampled = Sampler.at(case.site.grid, [*model.names, *clocks], places, 0.5, 0.0).points(snapshot)
        found = {"concentration": sampled[:count], "time": -np.log(sampled[count:]) / paces[:, None]}
        values = [found[one.kind][one.species, list(ends).index(one.name)] for one in readings]
        floors = [1e-6 * model.source.max() * (one.kind == "concentration") for one in readings]
        return GridResult(
            np.array(values), np.array(floors), {kind: own[:, len(ends) :] for kind, own in found.items()}
        )

    notes = "A clock sorbs as its species does, and enters at 1 mol/m³; −ln(c)/decay is the travel time."
    purpose = f"the path from {observed[0]} to the well" if radial else "a column with no dispersion"
    estimate = bench.refine(name, purpose, lambda level: {"grid": pen.grid(level, **axes), **rest}, read, notes)
    findings.add(readings, estimate, name)
    for profile, kind in (("travel", "time"), ("arriving", "concentration")):
        positions, values = line, estimate.extra[kind]
        for _, before, earlier, _ in findings.curves.pop(profile, []):
            positions, values = np.append(before, positions), np.hstack([earlier, values])
        findings.draw(profile, "twin", positions, values)


def rate_twins(bench: TwinRunner, model: Rates, request: Request) -> Findings:
    """Solve a column with the decay rates of each method of fitting.

    The same fit to the column's concentrations must give those rates back.
    """
    findings = Findings()
    for method in METHODS:
        fits = {species: fit for own, species, fit in model.fits() if own == method and fit.rate > 0}
        if fits:
            _fitted(bench, model, request, method, fits, findings)
    return findings


def _fitted(
    bench: TwinRunner, model: Rates, request: Request, method: str, fits: dict[int, RateFit], findings: Findings
) -> None:
    """Solve the column for one method's `fits`, which are by species, and add the refitted rates to `findings`."""
    pen, aquifer, (start, end) = bench.pen, model.aquifer, model.x[[0, -1]]
    disperses, porosity = method == "fit:buscheck_alcantar", aquifer.porosity
    along = float(aquifer.dispersion[0] / aquifer.velocity) * disperses
    size = min((end - start) / 5, 0.5 / max(float(fit.slope) for fit in fits.values()))
    x = Axis.graded([start, end, end + rounded(12 * along + (end - start) / 5)], [Focus(start, end, size)], 200)
    decay, first = np.zeros((2, len(model.names)))
    for species, fit in fits.items():
        decay[species], first[species] = fit.rate, fit.intercept * math.exp(-fit.slope * start)
    inflow = {"side": "xmin", "flux": pen.value(float(porosity * aquifer.velocity), "speed")}
    rest: Tables = {
        "materials": {
            "aquifer": pen.material(
                porosity, model.retardation.max() > 1, longitudinal=aquifer.longitudinal * disperses
            )
        },
        "flow": {"model": "saturated", "steady": True},
        **diffusion(aquifer.diffusion * disperses),
        **pen.chemistry(porosity, decay, model.retardation, aquifer.decay_sorbed, None),
        "boundaries": {
            "source": inflow | {"fixed_concentration": pen.by_species(first, "concentration")},
            "outflow": {"side": "xmax", "head": "0 m"},
        },
        "observations": {f"well_{number}": {"at": {"x": place}} for number, place in enumerate(pen.at(*model.x), 1)},
    }

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        [snapshot] = run
        wells = Sampler.at(case.site.grid, model.names, model.x, 0.5, 0.5).points(snapshot)
        rates = [model.fit(method, species, np.maximum(wells[species], 1e-300)).rate for species in fits]
        return GridResult(np.array(rates), 0.0, np.where(wells > 0, wells, np.nan))

    name = method.removeprefix("fit:")
    estimate = bench.refine(
        name,
        f"a column with the rates fitted {METHODS[method]}",
        lambda level: {"grid": pen.grid(level, x=x), **rest},
        read,
    )
    findings.add(request.named(method), estimate, name)
    findings.draw(method, "twin", model.x, estimate.extra)
