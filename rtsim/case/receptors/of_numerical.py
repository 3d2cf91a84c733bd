"""The receptors of a numerical case.

What a boundary discharges enters the stream at the positions of the boundary's cells along the stream's course.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from rtsim.arrays import Array
from rtsim.case.build.probes import PointProbe, Probe, WellProbe
from rtsim.case.receptors.assessment import BUILDING, RECEPTOR_ROWS, Receptors
from rtsim.case.receptors.ecosystem import PREFIX
from rtsim.case.receptors.solutes import Solutes
from rtsim.case.receptors.stream_keys import build_stream
from rtsim.case.schema.stream import Seepage
from rtsim.case.site.outlines import read_outline
from rtsim.case.site.site import Site
from rtsim.flow.problem import BoundaryCondition, FlowProblem, HeadDependent, SpecifiedHead
from rtsim.io.faults import Fault, suggestion
from rtsim.mesh.domain import corners_of
from rtsim.mesh.polygons import distance_along

MOST_PIECES = 300  # the most pieces into which the seepage from one boundary is divided


def numerical_receptors(site: Site, flow: FlowProblem, probes: dict[str, Probe]) -> Receptors | None:
    """Build the receptors of a numerical case, or return None if it has none."""
    document = site.document
    tables = [key for key in ("stream", "ecosystem", "risk") if getattr(document, key)]
    tables += [f"buildings.{name}" for name, one in document.buildings.items() if not one.has_footprint]
    if not tables:
        return None
    species = {name: one for name, one in document.species.items() if not one.solid}
    if not species:
        raise Fault(tables[0], "needs a dissolved species; add one, or remove it")
    taken = *RECEPTOR_ROWS, *[BUILDING] * bool(document.buildings), *[PREFIX] * bool(document.ecosystem)
    for name in document.observations:
        if name.startswith(taken):
            raise Fault(f"observations.{name}", "the results use this name for something else; choose another")

    def value(name: str, key: str) -> float | None:
        own = getattr(species[name], key)
        return getattr(document.transport, key, None) if own is None else own

    temperature = document.transport.temperature
    solutes = Solutes(document.units, species, value, temperature, site.timeline, site.inputs, site.warnings)
    stream = None
    if document.stream is not None:
        banks = _Banks(site, flow, [])
        stream = build_stream(document.stream, solutes, banks.origin)
        if document.stream.line is not None and all(one.length or not one.origin for one in document.stream.seepage):
            site.warnings.append("No effect, since no seepage takes its position from the model: stream.line.")
    observed = {name: isinstance(probe, PointProbe | WellProbe) for name, probe in probes.items()}
    return Receptors.build(solutes, stream, document, observed)


@dataclass(frozen=True, eq=False)
class _Banks:
    """The mapping from the boundaries of a numerical model to seepages along the stream."""

    site: Site
    flow: FlowProblem
    lines: list[Any]  # the boundaries' lines that have served as the stream's course, which must all be the same

    def origin(self, given: Seepage, key: str, water: float) -> tuple[Array | None, Any]:
        """Spread the discharge of a boundary along the stream. This is the `Origin` of a numerical case.

        Returns the edges [m] of the seepage's pieces, and the matrix from the load through each of the boundary's links
        to the load of each piece. If the case gives the seepage's length, or makes it a point, there are no edges and
        the matrix adds up all links.
        """
        name, boundaries = str(given.origin), self.site.document.boundaries
        open_to_water = [one for one, boundary in boundaries.items() if boundary.condition or boundary.is_package]
        if name not in open_to_water:
            raise Fault(
                f"{key}.from", f'"{name}" is not a boundary that water passes; {suggestion(name, open_to_water)}'
            )
        if boundaries[name].fixed_concentration:
            raise Fault(f"{key}.from", f"cannot be boundaries.{name}, whose concentration is fixed; remove that")
        for idle in given.given("water", "inflow"):
            raise Fault(f"{key}.{idle}", "has no effect, since the model gives the water too; remove it")
        condition = next(one for one in self.flow.conditions if one.term == f"boundary:{name}")
        flat = not self.site.domain.radial and not {0, 1} <= set(self.site.domain.long_axes)
        if flat and not given.given("factor"):
            advice = "give the plume's width over the model's, which is 1 m unless the grid says otherwise"
            raise Fault(f"{key}.factor", f"is missing, and the model has no extent along the stream; {advice}")
        if given.length is not None or given.shape == "point":
            return None, np.ones((1, len(condition.cells)))
        if flat or self.site.domain.radial or given.given("start", "shape"):
            why = "start and shape need it" if given.given("start", "shape") else "the model has no plan to give it"
            raise Fault(f"{key}.length", f'is missing, and {why}; give it, like "150 m"')
        along = distance_along(self._course(name), corners_of(self.site.domain, condition.cells)[..., :2])
        self._check_direction(condition, along.mean(axis=1))
        lows, highs = along.min(axis=1), np.maximum(along.max(axis=1), along.min(axis=1) + 1e-3)
        edges = _edges(lows, highs)
        if len(edges) > MOST_PIECES + 1:
            self.site.warnings.append(
                f"boundaries.{name} is {len(edges) - 1:,} cells long, and feeds the stream in {MOST_PIECES} pieces. "
                "That blurs a narrow plume; give its part of the boundary a name of its own."
            )
            edges = np.interp(np.linspace(0, len(edges) - 1, MOST_PIECES + 1), np.arange(len(edges)), edges)
        return edges, csr_array(np.diff(np.clip((edges[:, None] - lows) / (highs - lows), 0.0, 1.0), axis=0))

    def _course(self, name: str) -> Array:
        """Return the stream's course as points in plan [m], from `stream.line` or else the boundary's own line."""
        document = self.site.document
        assert document.stream is not None
        outline, key = document.stream.line, "stream.line"
        if outline is None:
            outline, key = document.boundaries[name].line, f"boundaries.{name}.line"
            self.lines.append(outline)
        if outline is None or any(line != outline for line in self.lines):
            raise Fault(
                "stream.line", "is missing; give the stream's course in plan, downstream, like [[0, 0], [0, 90]]"
            )
        lines = read_outline(self.site.inputs, outline, "LineString", key)
        if len(lines) > 1 or not np.ptp(lines[0][0], axis=0).any():
            raise Fault(key, "must be a single line with a length, to be the stream's course; join its parts")
        return lines[0][0] * self.site.length

    def _check_direction(self, condition: BoundaryCondition, along: Array) -> None:
        """Warn if the boundary's level rises with the distance `along` the course, which then seems to run upstream."""
        if (
            not isinstance(condition, HeadDependent | SpecifiedHead)
            or np.ptp(condition.shape) == 0
            or np.ptp(along) == 0
        ):
            return
        if np.corrcoef(along, condition.shape)[0, 1] > 0.9:
            self.site.warnings.append(
                f"The level of boundaries.{condition.term.partition(':')[2]} rises along the stream's course, so that "
                "seems to run upstream. Give stream.line in the direction of the flow."
            )


def _edges(lows: Array, highs: Array) -> Array:
    """Divide the stream into pieces about as long as the cells beside them, and return the pieces' edges.

    Each cell reaches from its entry in `lows` to that in `highs` along the stream. With shorter pieces, the load would
    be uneven where those ranges overlap.
    """
    x = np.unique([lows, highs])
    middles, ranking = (x[1:] + x[:-1]) / 2, np.argsort(lows + highs)
    centres, sizes = ((lows + highs) / 2)[ranking], (highs - lows)[ranking]
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, middles)
    passed = np.append(0.0, np.cumsum(np.diff(x) / sizes[nearest]))
    return np.interp(np.linspace(0, passed[-1], max(round(passed[-1]), 1) + 1), passed, x)
