"""The domain and grid of an aquifer's twin, chosen from the plume's length scales and from where it is observed."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from rtsim.screening.base.model import Place
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.leaching.model import Leaching
from rtsim.screening.plumes.held import SpecifiedConcentration
from rtsim.screening.plumes.release import Release
from rtsim.studies.twins.axes import Axis, Focus, rounded

MARGIN = 4.5  # standard deviations of the plume between its source and a side of the grid
MOST_CELLS = {1: (400,), 2: (80, 50), 3: (45, 26, 16)}  # along each axis, at the first level


@dataclass(frozen=True, eq=False)
class Layout:
    """The grid of an aquifer's twin. Lengths are in metres.

    The grid must resolve the `places`, and must cover x from `low` to `far`.
    """

    model: PlumeModel
    dimensions: int
    places: list[Place]
    low: float
    far: float
    thickness: float  # infinite if there is no base
    sinking: float  # the depth by which the plume dives per unit distance past the source
    oblique: bool  # whether real recharge sinks the plume, which then crosses the rows of cells
    transient: bool

    @property
    def source(self) -> tuple[float, float]:
        """The x of the source's upstream and downstream edges."""
        model = self.model
        return (model.start, model.start + model.length) if isinstance(model, Leaching) else (0.0, 0.0)

    @property
    def blur(self) -> float:
        """The distance over which spreading in the cover smooths the edge of the source; zero for a sharp edge."""
        model = self.model
        if not isinstance(model, Leaching) or not model.spreads_in_cover:
            return 0.0
        return min(*model.fading_distances(1.0), model.depth or model.length / 2)

    @property
    def halo(self) -> float:
        """The distance beyond the source's edge over which mass still enters the aquifer."""
        return max(self.model.fading_distances(9.0)) if isinstance(self.model, Leaching) and self.blur else 0.0

    @property
    def whole(self) -> bool:
        """Whether the grid covers all of the source and its halo, as a control plane requires."""
        return not self.halo or self.dimensions == 2 or any(place.kind == "plane" for place in self.places)

    def age(self, place: Place) -> float:
        """Return the shortest travel distance of the solute that matters at a place, which sets the cell sizes."""
        (start, end), (along, across, down) = self.source, self.model.spreading
        distance = max(place.x - end, abs(place.x - start) / 4, self.blur / 2)
        if isinstance(self.model, Release):  # beside a point, solute arrives by spreading alone
            sideways = math.hypot(place.y / math.sqrt(across or math.inf), place.z / math.sqrt(down or math.inf))
            distance = max(distance, min(sideways * math.sqrt(along) / 2, sideways**2 / 4))
        return max(distance, self.far / 300, min(along, end - start) / 4)

    def deviation(self, axis: int, distance: float) -> float:
        """Return the plume's standard deviation along an axis (0 to 2 for x to z) after a travel distance.

        Within a longitudinal dispersivity of the source it grows linearly, and beyond that as the square root.
        """
        along = self.model.spreading[0]
        return math.sqrt(2 * self.model.spreading[axis] * distance * distance / (distance + along))

    def margin(self, axis: int) -> float:
        """Return the distance along an axis that is needed between the source and the side of the grid."""
        length = self.far - self.source[0] + self.halo + 4 * self.model.spreading[0]
        return MARGIN * math.sqrt(2 * self.model.spreading[axis] * length)

    def x(self) -> Axis:
        """Return the axis along the flow, which resolves the source's edges, decay lengths and any moving front."""
        model, (start, end), along = self.model, self.source, self.model.spreading[0]
        ages = [self.age(place) for place in self.places] or [self.far / 2]
        near = min(ages)
        reached = max([place.x for place in self.places] + [end + near])
        low = 0.0 if model.starts_at == 0 else min(start - self.halo, self.low) - max(7 * along, near / 2)
        high = max(self.far, end + self.halo * self.whole) + 5 * along
        foci = [Focus(edge, edge, max(near / 3, self.blur / 4)) for edge in (start, end)]
        foci += [Focus(start, reached, (reached - start) / 5), Focus(start, end, (end - start or near) / 3)]
        for place in self.places:
            if place.x < start + 3 * along and not self.blur:  # upstream, the plume fades within a dispersivity
                foci.append(Focus(min(place.x, start), start, along / 1.5))
        rates = model.ground.rates[model.ground.rates > 0] / model.ground.aquifer.velocity
        for fading in (1 + np.sqrt(1 + 4 * along * rates)) / (2 * rates):
            foci.append(Focus(start, min(end + 10 * fading, reached), fading / 1.2))
        if self.oblique and self.dimensions == 3 and self.sinking:
            foci += [Focus(start, one.x, self.deviation(2, self.age(one)) / (2 * self.sinking)) for one in self.places]
        if self.transient:  # a front has to be resolved all along its path
            distances = np.geomspace(near / 2, max(reached - start, near), 12)
            foci += [
                Focus(start, start + one, np.clip(0.8 * math.sqrt(2 * along * one), one / 25, one / 6))
                for one in distances
            ]
            for place, time in product(self.places, model.times):
                front = model.ground.aquifer.velocity * time / model.ground.retardation.min()
                deviation = math.sqrt(2 * along * front)
                if 1 < (lead := (place.x - end - front) / deviation) < 4:  # the toe of a front is steeper still
                    foci.append(Focus(start, place.x, max(deviation / lead, place.x / 40)))
        return Axis.graded([rounded(low), start, end, rounded(high)], foci, MOST_CELLS[self.dimensions][0])

    def _across(self, axis: int, edges: list[float], offsets: list[tuple[Place, float]]) -> list[Focus]:
        """Return foci for fine cells along y or z: at the source's `edges`, and from the nearest edge to each place.

        `offsets` pairs each place with its distance from zero along that axis.
        """
        near = min([self.age(place) for place in self.places] or [self.far / 2])
        blur = self.blur / 2 if axis == 1 else 0.0
        foci = []
        for edge in edges:
            # An edge that is too far from every place to affect it can have coarser cells.
            felt = [
                self.age(place)
                for place, offset in offsets
                if abs(offset - edge) < 4 * self.deviation(axis, max(place.x - self.source[0], self.age(place)))
            ]
            size = self.deviation(axis, min(felt, default=max(near, self.far / 2)))
            foci.append(Focus(edge, edge, max(size * (0.8 if felt else 2.0), blur)))
        for place, offset in offsets:
            edge = min(edges, key=lambda one: abs(one - offset))
            deviation = max(self.deviation(axis, max(self.age(place), (place.x - self.source[0]) / 2)), blur)
            if abs(offset - edge) < 5 * deviation:
                size = 0.8 * deviation / max(1.0, abs(offset - edge) / deviation / 1.1)
                foci.append(Focus(min(edge, offset), max(edge, offset), size))
        return foci

    def y(self) -> Axis:
        """Return the horizontal axis across the flow, which is one cell in 1-D."""
        model = self.model
        if self.dimensions == 1:
            assert isinstance(model, SpecifiedConcentration | Release)
            return Axis.single(-model.section[0] / 2, model.section[0] / 2)
        edges, foci, sides = [model.width / 2] if isinstance(model, Leaching) else [0.0], [], None
        if isinstance(model, SpecifiedConcentration):
            edges, sides = [width / 2 for width in model.widths], model.sides
        offsets = [(place, abs(place.y)) for place in self.places if place.kind != "plane"]
        if isinstance(model, SpecifiedConcentration) and model.gaussian:
            edges, foci = [5 * model.widths[0]], [Focus(0.0, 2 * model.widths[0], model.widths[0] / 1.5)]
        if edges[0]:  # a round source changes all across its width
            foci.append(Focus(0.0, edges[0], edges[0] / (3 if model.name == "covered" else 1)))
        foci += self._across(1, edges, offsets)
        reach = max([edges[-1] + self.margin(1), *(offset + self.margin(1) / 2 for _, offset in offsets)])
        reach = rounded(max(reach, edges[-1] + self.halo * self.whole, 1.2 * edges[-1]) + 2 * self.blur)
        below, above = ([*edges, min(reach, abs(side))] for side in sides or (reach, reach))
        return Axis.about_zero(below, above, foci, MOST_CELLS[self.dimensions][1])

    def z(self) -> Axis:
        """Return the vertical axis, which is one cell in 1-D and 2-D.

        It ends at the top of the aquifer, z = 0, except for a point source or a slug, which has cells on both sides.
        """
        model = self.model
        if isinstance(model, SpecifiedConcentration) and model.dimensions == 3 and self.dimensions == 2:
            return Axis.single(-model.depth, -model.top)  # with no vertical mixing, the plume keeps to its layer
        if self.dimensions < 3:
            return Axis.single(-self.thickness if self.thickness < math.inf else -1.0, 0.0)
        edges = [one for one in (model.top, model.depth) if one] if isinstance(model, SpecifiedConcentration) else [0.0]
        offsets, foci = [], []
        for place in (place for place in self.places if place.kind != "plane"):
            sunk = self.sinking * max(place.x - self.source[1], 0.0)
            nearest = [
                float(np.clip(edge + sunk, *np.sort(np.abs(place.z + np.array([-0.5, 0.5]) * place.screen))))
                for edge in edges
            ]
            if isinstance(model, Release):
                nearest = [max(abs(place.z) - place.screen / 2, 0.0)]
            deviation = self.deviation(2, self.age(place))
            under = isinstance(model, Leaching) and self.source[0] - self.halo <= place.x <= self.source[1] + self.halo
            if under and abs(place.z) + place.screen / 2 < deviation / 2:  # this place needs a very thin top cell
                foci.append(Focus(0.0, 0.0, deviation / 10))
            if self.oblique and sunk:  # refine down to the depth reached by water from the source's upstream edge
                lowest = self.sinking * (place.x - self.source[0]) + 1.5 * deviation
                foci += [Focus(edge, edge + lowest, 0.6 * deviation) for edge in edges]
            else:  # with an image, the twin is read at the depth that the plume would have without diving
                offsets += [(place, abs(depth - sunk)) for depth in nearest]
                foci += [Focus(edge, edge + sunk + 2 * deviation, deviation) for edge in edges if sunk]
        foci += self._across(2, edges, offsets)
        lowest = max([edges[-1], *(abs(place.z) + place.screen / 2 - self.margin(2) / 2 for place in self.places)])
        reach = rounded(1.1 * lowest + self.margin(2) + 2 * self.sinking * self.far)
        if isinstance(model, Release):
            return Axis.about_zero([reach], [reach], foci, 2 * MOST_CELLS[3][2])
        downwards = Axis.about_zero([*edges, min(reach, self.thickness)], [reach], foci, 2 * MOST_CELLS[3][2])
        return Axis(downwards.start, tuple(one for one in downwards.segments if one.end <= 0))
