"""The twins of a DNAPL pool and of an LNAPL layer.

A vertical section gives the equivalent flow of water that leaves the NAPL saturated with solute. One flushed cell then
gives the NAPL's depletion at that flow.
"""

import math
from collections.abc import Iterator

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.engines.interface import Snapshot
from rtsim.physics.retention import van_genuchten
from rtsim.screening.napl.source import NaplSource
from rtsim.studies.twins.axes import Axis, Focus, rounded
from rtsim.studies.twins.bench import Estimate, GridResult, TwinRunner
from rtsim.studies.twins.findings import Findings, Request
from rtsim.studies.twins.flushing import NOTE, Flushed, flushed_cell, follow
from rtsim.studies.twins.histories import History
from rtsim.studies.twins.sampling import Sampler
from rtsim.studies.twins.writing import CONDUCTIVITY, Tables, diffusion

WATER = "saturated_water"  # a species of 1 mol/m³ at the NAPL, so that its moles are cubic metres


def pool_twins(bench: TwinRunner, model: NaplSource, request: Request) -> tuple[Findings, History, float]:
    """Solve the twins of a pool or a layer.

    Return the findings, the history of the emission [mol/s], and the emission's relative error.
    """
    findings = Findings()
    section = _section(bench, model, request)
    [flow], start, name = section.values, model.fractions * model.solubilities, f"section{request.suffix}"
    findings.add(request.named("source:flow"), section, name)
    first = [one for one in request.named("source:discharge") if not one.time]
    findings.add(first, Estimate(flow * start, section.errors * start, None), name)
    findings.draw("beside", request.label, request.positions("beside"), np.outer(start, section.extra), request.role)
    if model.mass == math.inf:
        return findings, History(np.zeros(1), flow * start[:, None]), section.share
    flushed = _depletion(bench, model, request, section, findings)
    return findings, History(flushed.times, flow * flushed.concentration), section.share


def _section(bench: TwinRunner, model: NaplSource, request: Request) -> Estimate:
    """Solve the vertical section, and return the equivalent flow of saturated water [m³/s].

    The estimate's `extra` is the vertical profile of the relative concentration at the NAPL's downstream end.
    """
    pen, aquifer, layer, length = bench.pen, model.aquifer, model.layer, model.length
    thickness, flux, real = model.plume_thickness, aquifer.porosity * aquifer.velocity, "recharge" in request.drops
    # The flux is infinite at the leading edge, so the cells there are tiny.
    x = Axis.graded(
        [-rounded(length / 10), 0.0, length, rounded(1.1 * length)],
        [Focus(0, 0, length / 3000), Focus(0, length, length / 5), Focus(length, length, length / 60)],
    )
    sinking = float(aquifer.recharge / flux) * length * real
    far, foci = (
        rounded(3.5 * thickness + 2 * sinking),
        [Focus(0, 0, thickness / 150), Focus(0, thickness + sinking, thickness / 2)],
    )
    material = pen.material(aquifer.porosity, False, longitudinal=0.0, vertical=aquifer.vertical)
    gradient = {"x": float(f"{-flux / CONDUCTIVITY:.10g}")} | (
        {"z": float(f"{aquifer.recharge / CONDUCTIVITY:.10g}")} if real else {}
    )
    held, sides = {WATER: "1 mol/m^3"}, {"upstream": "xmin", "downstream": "xmax"} | ({"base": "zmin"} if real else {})
    boundaries: Tables = {name: {"side": side, "head": "0 m", "gradient": gradient} for name, side in sides.items()}
    rest: Tables = {}
    if layer is None:
        z = Axis.graded([0.0, far], foci)
        boundaries["pool"] = {"side": "zmin", "x": pen.at(0.0, length), "fixed_concentration": held}
    else:
        open_to_flow = layer.height if layer.saturation is not None else min(layer.height, 1 / layer.water_alpha)
        z = Axis.about_zero([far], [layer.height], [*foci, Focus(0, 2 * open_to_flow, open_to_flow / 2)])
        rest = {"sources": {"layer": {"region": "layer", "fixed_concentration": held}}}
        boundaries |= {"ground": {"side": "zmax", "recharge": pen.value(aquifer.recharge, "speed")}} if real else {}

    def build(level: int) -> Tables:
        tables: Tables = {
            "grid": pen.grid(level, x=x, y=Axis.single(-model.width / 2, model.width / 2), z=z),
            "regions": {},
        }
        tables["materials"] = {"aquifer": material}
        if layer is not None:
            tables["regions"]["layer"] = {"x": pen.at(0.0, length), "z": pen.at(0.0, layer.height)}
            edges = z.edges(level)
            edges = (
                np.append(0.0, edges[edges > 1e-9 * layer.height])
                if layer.saturation is None
                else np.array([0.0, layer.height])
            )
            for row, share in enumerate(_permeabilities(model, (edges[1:] + edges[:-1]) / 2), 1):
                # Only the horizontal conductivity is reduced, since the screening model lets all the recharge through.
                conductivity = {
                    "horizontal": f"{CONDUCTIVITY * max(share, 1e-9):.8g} m/s",
                    "vertical": material["conductivity"],
                }
                tables["regions"][f"row{row}"] = {"z": pen.at(*edges[row - 1 : row + 1])}
                tables["materials"][f"row{row}"] = material | {"region": f"row{row}", "conductivity": conductivity}
        return tables | {
            "flow": {"model": "saturated", "steady": True},
            **diffusion(aquifer.diffusion),
            "boundaries": boundaries,
            "species": {WATER: {"molar_mass": "18 g/mol"}},
            **rest,
        }

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        [snapshot] = run
        ledger = snapshot.ledgers[WATER]
        flow = ledger.rates[ledger.terms.index("source:layer" if layer else "boundary:pool")]
        flow += 0.0 if real else aquifer.recharge * length * model.width
        [line] = Sampler.at(case.site.grid, [WATER], length * 0.995, 0.0, request.positions("beside")).points(snapshot)
        return GridResult(np.array([flow]), 0.0, line)

    notes = (
        "The NAPL is held at 1 mol/m³, so its term in the budget, in moles, is the water that leaves saturated, in m³."
    )
    notes += " The comparison adds the recharge on its area, as the screening model does." * (
        bool(aquifer.recharge) and not real
    )
    return bench.refine(f"section{request.suffix}", f"a section along the flow{request.changes}", build, read, notes)


def _permeabilities(model: NaplSource, heights: Array) -> Array:
    """Return the relative permeability to water at heights in the LNAPL layer, by the simulator's own curve."""
    layer = model.layer
    assert layer is not None
    if layer.saturation is None:
        return van_genuchten(-heights, layer.water_alpha, layer.n).relative_permeability
    wet = 1 - layer.saturation / (1 - layer.residual_saturation)
    suction = (wet ** (layer.n / (1 - layer.n)) - 1) ** (1 / layer.n)
    return van_genuchten(np.full_like(heights, -suction), 1.0, layer.n).relative_permeability


def _lifetime(model: NaplSource, flushed: Flushed, flow: float) -> float:
    """Return the time [s] at which the source falls below its threshold for good, or its NAPL is used up.

    If the source outlives the run, return the end of the run.
    """
    times, total = flushed.times, model.weights @ flushed.concentration
    last = int(np.flatnonzero(flushed.moles.any(axis=0))[-1])
    over = np.flatnonzero(total[: last + 1] >= model.threshold)
    if len(over) == 0:
        return 0.0
    if over[-1] < last:
        pair = [over[-1] + 1, over[-1]]
        return float(np.interp(math.log(model.threshold), np.log(np.maximum(total[pair], 1e-300)), times[pair]))
    return float(
        min(times[last] + flushed.moles[:, last].sum() / (flow * flushed.concentration[:, last].sum()), times[-1])
    )


def _depletion(
    bench: TwinRunner, model: NaplSource, request: Request, section: Estimate, findings: Findings
) -> Flushed:
    """Solve the NAPL's depletion at the section's flow, add the results to `findings`, and return the time series."""
    [flow], name = section.values, f"depletion{request.suffix}"
    cell = flushed_cell(bench.pen, model.mass, model.fractions, model.solubilities, flow)
    # Run for twice the screening model's lifetime, scaled to the twin's flow, and at least to the last output.
    end = rounded(max([2 * model.lifetime * model.flow / flow, *model.times]) or 1e7)
    times = sorted({*model.times, end})
    readings = [one for one in request.readings if one.judged and (one.time or one.variable == "lifetime")]

    def by_kind(flushed: Flushed, water: float) -> dict[str, Array]:
        concentration = flushed.concentration
        return {"concentration": concentration, "discharge": water * concentration, "mass": flushed.moles}

    def values(flushed: Flushed, stretch: float = 1.0) -> Array:
        """Return the readings' values for a flow `stretch` times as large, which speeds up time by that factor."""
        series = by_kind(flushed, stretch * flow)
        return np.array(
            [
                np.interp(one.time * stretch, flushed.times, series[one.kind][one.species])
                if one.time
                else _lifetime(model, flushed, flow) / stretch
                for one in readings
            ]
        )

    def read(_: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        flushed = follow(model.names, run)
        series = by_kind(flushed, flow)
        floors = [1e-3 * series[one.kind][one.species].max() if one.time else 0.0 for one in readings]
        return GridResult(values(flushed), np.array(floors), flushed)

    purpose = f"the NAPL in one flushed cell{request.changes}"
    estimate = bench.refine(name, purpose, lambda level: cell | bench.pen.timing(times, 2e-4 / level**3), read, NOTE)
    flushed: Flushed = estimate.extra
    inherited = np.abs(values(flushed, 1 - min(section.share, 0.5)) - estimate.values)
    findings.add(readings, estimate._replace(errors=estimate.errors + inherited), name)
    shown = flushed.times <= request.positions("emission")[-1]
    findings.draw("emission", request.label, flushed.times[shown], flow * flushed.concentration[:, shown], request.role)
    return flushed
