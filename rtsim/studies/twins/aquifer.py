"""The case of an aquifer's twin: its flow, source and chemistry, with any assumptions dropped."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from rtsim.arrays import Array
from rtsim.screening.base.ground import DIRECTIONS
from rtsim.screening.leaching.model import Leaching
from rtsim.screening.plumes.classic import Classic
from rtsim.screening.plumes.held import SpecifiedConcentration
from rtsim.screening.plumes.release import Release
from rtsim.studies.twins.axes import Axis
from rtsim.studies.twins.histories import History, changing
from rtsim.studies.twins.layout import Layout
from rtsim.studies.twins.writing import CONDUCTIVITY, CaseWriter, Tables, diffusion, unique

Rectangle = tuple[tuple[float, float], tuple[float, float]]
INSTANT = 3e4  # the Damköhler number, over the twin's length, of the fast reaction that stands for an instant one


@dataclass(frozen=True, eq=False)
class AquiferInput:
    """The input that the twins of the source and of the cover pass on to the aquifer's twin."""

    top: Array | None = None  # C1, the concentration that arrives at the top of the aquifer, by species
    loads: Callable[[Array, Array], Array] | None = None  # (x edges, y edges) -> mol/s by species, y and x
    history: History | None = None  # of a depleting source: C1, or the fraction of the initial concentration C0
    error: float = 0.0  # relative


def around(name: str, outer: Rectangle, inner: Rectangle) -> dict[str, Rectangle]:
    """Return the area of `outer` that lies outside `inner`, as up to four rectangles named NAME_1, NAME_2 and so on."""
    (first, second), (own_first, own_second) = outer, inner
    parts = [
        ((first[0], own_first[0]), second),
        ((own_first[1], first[1]), second),
        (own_first, (second[0], own_second[0])),
        (own_first, (own_second[1], second[1])),
    ]
    kept = [part for part in parts if (np.diff(part) > 1e-7 * np.diff(outer)).all()]
    return {f"{name}_{number}": part for number, part in enumerate(kept, 1)}


class AquiferTwin:
    """The builder of the numerical case that corresponds to a plume model's aquifer."""

    def __init__(
        self, pen: CaseWriter, layout: Layout, feed: AquiferInput, drops: frozenset[str], times: list[float]
    ) -> None:
        self.pen, self.layout, self.model = pen, layout, layout.model
        self.feed, self.drops, self.times = feed, drops, times
        self.x, self.y, self.z = layout.x(), layout.y(), layout.z()
        self.background: Tables = {}  # the concentrations of electron acceptors in the inflowing water

    def tables(self, level: int) -> Tables:
        """Return the tables of the case at a level of refinement, without observations."""
        pen, ground, aquifer = self.pen, self.model.ground, self.model.ground.aquifer
        spreading = {name: getattr(aquifer, name) for name in DIRECTIONS[: self.layout.dimensions]}
        tables: Tables = {
            "grid": pen.grid(level, x=self.x, y=self.y, z=self.z),
            "materials": {"aquifer": pen.material(aquifer.porosity, ground.retardation.max() > 1, **spreading)},
            "flow": {"model": "saturated", "steady": True},
            **diffusion(aquifer.diffusion),
            **self._chemistry(),
            "boundaries": self._flow(),
        }
        if isinstance(self.model, SpecifiedConcentration):
            tables["boundaries"] |= self._held(self.model, level)
        else:
            tables |= self._release(self.model, level) if isinstance(self.model, Release) else self._leaching(level)
        # If only the peak is compared, the tolerance is looser: the run need not resolve each step of the source.
        return tables | pen.timing(self.times, (1.5e-3 if self.model.times else 1e-2) / level**2.5)

    def _chemistry(self) -> Tables:
        """Return the tables of species and reactions, and set `background`.

        Decay is first-order, or follows Monod kinetics if "decay" is dropped. An instantaneous reaction is written as a
        very fast second-order reaction with an acceptor.
        """
        pen, model, ground = self.pen, self.model, self.model.ground
        decay, settings = ground.decay, pen.case.tables.get("compare", {})
        if "decay" in self.drops:
            decay = decay * [name not in settings["redox"]["donors"] for name in model.names]
        tables = pen.chemistry(ground.aquifer.porosity, decay, ground.retardation, ground.decay_sorbed, ground.chains)
        if "decay" in self.drops:
            self.background = dict(settings.get("background", {}))
            for name, value in self.background.items():
                tables["species"][name] = {"kd": "0 L/kg"} | ({"initial": value} if self.times else {})
            tables["redox"] = settings["redox"]
        elif isinstance(model, SpecifiedConcentration) and model.capacity:
            [name], acceptor = model.names, unique("acceptor", model.names)
            self.background = {acceptor: f"{model.capacity:.10g} mol/m^3"}
            own = {key: value for key, value in tables["species"][name].items() if key != "formula"}
            tables["species"][acceptor] = own | ({"initial": self.background[acceptor]} if self.times else {})
            rate = INSTANT * ground.aquifer.velocity / (self.layout.far * min(model.capacity, model.source.max()))
            law = {"rate": f"{rate:.3g} m^3/mol/s", "order": {name: 1, acceptor: 1}, "balanced": False}
            tables["reactions"] = {"instant": {"equation": f"{name} + {acceptor} ->", **law}}
        return tables

    def _flow(self) -> Tables:
        """Return the boundaries for uniform flow along x, with real recharge at the top if "recharge" is dropped."""
        pen, model, aquifer = self.pen, self.model, self.model.ground.aquifer
        flux = aquifer.porosity * aquifer.velocity
        carried = {"concentration": self.background} if self.background else {}
        inflow = {"side": "xmin", "flux": pen.value(flux, "speed")} | (
            {} if isinstance(model, SpecifiedConcentration) else carried
        )
        boundaries: Tables = {"upstream": inflow, "downstream": {"side": "xmax", "head": "0 m"}}
        if "recharge" not in self.drops:
            return boundaries
        recharge = model.infiltration if isinstance(model, Leaching) and model.name == "vadose" else aquifer.recharge
        # In an aquifer with a base, recharge adds to the flow, which has the case's velocity where the source starts.
        first = self.layout.source[0]
        if self.layout.thickness == math.inf:
            first, tilt = self.x.start, {"x": -flux / CONDUCTIVITY, "z": recharge / CONDUCTIVITY}
            sides = {"upstream": "xmin", "downstream": "xmax", "base": "zmin"}
            sides |= (
                {} if isinstance(model, SpecifiedConcentration) and model.sides else {"right": "ymin", "left": "ymax"}
            )
            gradient = {axis: float(f"{slope:.10g}") for axis, slope in tilt.items()}
            boundaries = {name: {"side": side, "head": "0 m", "gradient": gradient} for name, side in sides.items()}
            for name in sides:
                boundaries[name] |= (
                    carried if name != "upstream" or not isinstance(model, SpecifiedConcentration) else {}
                )
        top = (first, self.x.end), (self.y.start, self.y.end)
        parts = {"recharge": top}
        if isinstance(model, Leaching) and self.feed.loads is None:
            source = self.layout.source, (-model.width / 2, model.width / 2)
            parts = around("recharge", top, source) | {"infiltration": source}
        for name, (x, y) in parts.items():
            rate = model.infiltration if name == "infiltration" and isinstance(model, Leaching) else recharge
            if rate:
                boundaries[name] = {
                    "side": "zmax",
                    "x": pen.at(*x),
                    "y": pen.at(*y),
                    "recharge": pen.value(rate, "speed"),
                }
        return boundaries

    def _steps(self, level: int) -> tuple[Array, Array]:
        """Return the source as a step function: the times at which its steps start, and values by species and step."""
        model = self.model
        if self.feed.history is not None:
            return self.feed.history.steps(level, model.times)
        if isinstance(model, Classic) and model.times:
            return changing(model.declines, model.duration, model.times, level)
        return np.zeros(1), (np.ones(len(model.names)) if self.feed.top is None else self.feed.top)[:, None]

    def _held(self, model: SpecifiedConcentration, level: int) -> Tables:
        """Return the boundaries of a source on the upstream face: a specified concentration, or a flux inlet.

        A source with zones or a Gaussian profile is written as bands along y. The rest of the face is held clean.
        """
        pen, (times, shares) = self.pen, self._steps(level)
        whole = (self.y.start, self.y.end), (self.z.start, self.z.end)
        levels = (-model.depth, -model.top) if self.layout.dimensions == 3 else whole[1]
        if model.gaussian:
            edges, sigma = self.y.edges(level), model.widths[0]
            means = np.diff(ndtr(edges / sigma)) * math.sqrt(2 * math.pi) * sigma / np.diff(edges)
            bands = [(span, mean * model.zones[0]) for span, mean in zip(pairwise(edges), means, strict=True)]
        else:
            halves = [width / 2 for width in model.widths]
            zones = [*model.zones[:0:-1], *model.zones]
            bands = list(zip(pairwise([-half for half in halves[::-1]] + halves), zones, strict=True))
        # Where the source fills the section, acceptors can only come with its water.
        used_up = self.layout.dimensions > 1 or "decay" not in self.drops
        inside = dict.fromkeys(self.background, "0 mg/L") if used_up else self.background
        boundaries = {}
        for place, (span, values) in enumerate(bands, 1):
            # BIOSCREEN lets the source decline together with what it has degraded, so acceptors return to its water.
            net = (values[:, None] + model.capacity) * shares - model.capacity
            held = pen.by_species(np.maximum(net, 0.0), "concentration", times) | inside
            if model.capacity and "decay" not in self.drops and net.min() < 0:
                [left] = pen.by_species(np.maximum(-net, 0.0), "concentration", times).values()
                held |= dict.fromkeys(self.background, left)
            if model.inlet == "flux":
                return {"upstream": self._flow()["upstream"] | {"concentration": held}}
            where = {"side": "xmin", "y": pen.at(*span), "z": pen.at(*levels)}
            boundaries["source" + f"_{place}" * (len(bands) > 1)] = where | {"fixed_concentration": held}
        clean = pen.by_species(np.zeros(len(model.names)), "concentration") | self.background
        for name, (y, z) in around("clean", whole, ((bands[0][0][0], bands[-1][0][1]), levels)).items():
            boundaries[name] = {
                "side": "xmin",
                "y": pen.at(*y),
                "z": pen.at(*z),
                "fixed_concentration": clean,
            }
        return boundaries

    def _release(self, model: Release, level: int) -> Tables:
        """Return the source at the origin: a continuous point source, or a slug as an initial concentration."""
        pen = self.pen
        source: Tables = {"at": dict.fromkeys("xyz"[: model.dimensions], 0)}
        if model.name == "point":
            times, shares = self._steps(level)
            rates = pen.by_species(model.amounts[:, None] * shares, "discharge", times)
            return {"sources": {"point": source | {"mass_rate": rates}}}
        volume = math.prod(_about_origin(axis, level) for axis in (self.x, self.y, self.z))
        dissolved = model.amounts / (volume * model.ground.aquifer.porosity * model.ground.retardation)
        return {"sources": {"slug": source | {"initial_concentration": pen.by_species(dissolved, "concentration")}}}

    def _leaching(self, level: int) -> Tables:
        """Return the sources that add the leached mass to the top layer of cells.

        The mass is spread evenly over the source's area, or in the pattern that the cover's twin has given.
        """
        pen, model = self.pen, self.model
        assert isinstance(model, Leaching)
        region = {"z": pen.at(*self.z.edges(level)[-2:])}
        if self.feed.loads is None:
            times, values = self._steps(level)
            rates = pen.by_species(values * model.infiltration * model.length * model.width, "discharge", times)
            region = {"x": pen.at(*self.layout.source), "y": pen.at(-model.width / 2, model.width / 2), **region}
            return {"regions": {"top": region}, "sources": {"leaching": {"region": "top", "mass_rate": rates}}}
        x, y = self.x.edges(level), self.y.edges(level)
        lines = {
            name: [float(f"{one:.7g}") for one in pen.at(*(edges[1:] + edges[:-1]) / 2)]
            for name, edges in (("x", x), ("y", y))
        }
        sources = {}
        for place, loads in enumerate(self.feed.loads(x, y)):
            if loads.any():
                fluxes = loads / np.outer(np.diff(y), np.diff(x))
                strengths = [
                    [float(f"{one:.4g}") if one > 1e-12 else 0 for one in row] for row in fluxes / fluxes.max()
                ]
                rate = {model.names[place]: pen.value(loads.sum(), "discharge", place)}
                sources[model.names[place]] = {
                    "region": "top",
                    "mass_rate": rate,
                    "pattern": lines | {"strengths": strengths},
                }
        return {"regions": {"top": region}, "sources": sources}


def _about_origin(axis: Axis, level: int) -> float:
    """Return the combined width, along an axis, of the cells that touch the origin."""
    edges = axis.edges(level)
    at = int(np.abs(edges).argmin())
    return float(edges[at + 1] - edges[at - 1] if axis.refined else edges[1] - edges[0])
