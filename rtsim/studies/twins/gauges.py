"""The positions in an aquifer's twin at which each observation of the screening case is read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtsim.arrays import Array
from rtsim.mesh.grid import Grid
from rtsim.screening.base.model import Place
from rtsim.screening.leaching.model import Leaching
from rtsim.screening.plumes.held import SpecifiedConcentration
from rtsim.studies.twins.aquifer import AquiferTwin
from rtsim.studies.twins.sampling import Piece
from rtsim.studies.twins.writing import Tables

IMAGE_NOTE = (
    "The screening model sinks its plume by an image, and this twin has no recharge. So an observation is split into "
    "the depths of its two images, and the comparison takes their mean, with the weights in their names."
)


def _inside(z: Array, thickness: float) -> Array:
    """Return z mirrored into the aquifer, at its top (z = 0) and at its base if it has one."""
    return -np.abs(z if thickness == math.inf else (z + thickness) % (2 * thickness) - thickness)


def _folded(bottom: float, top: float, thickness: float) -> Iterator[tuple[float, float, float]]:
    """Mirror a range of z into the aquifer, and yield each part's fraction of the range, its bottom and its top."""
    walls = [0.0] if thickness == math.inf else thickness * np.arange(math.ceil(bottom / thickness), top / thickness)
    for low, high in pairwise([bottom, *(wall for wall in walls if bottom < wall < top), top]):
        if (share := (high - low) / (top - bottom) if top > bottom else 1.0) > 1e-9:
            ends = _inside(np.array([low, high]), thickness)
            yield share, float(ends.min()), float(ends.max())


@dataclass(frozen=True, eq=False)
class Gauges:
    """The map from the observations of the screening case to positions in an aquifer's twin."""

    twin: AquiferTwin
    imaged: bool  # whether plume diving is represented by an image, as in the screening model

    @property
    def ceiling(self) -> Array:
        """The cap on each species' concentration: the formula's, or that of the twin's own C1 if a drop changes it."""
        model, feed = self.twin.model, self.twin.feed
        if not (isinstance(model, Leaching) and feed.top is not None and self.twin.drops & {"source", "spacing"}):
            return model.ceiling
        return model.ground.chains.most(
            feed.history.values.max(axis=1) if feed.history else feed.top, model.ground.rates
        )

    def capped(self, values: Array) -> Array:
        """Return concentrations by species and place, each no higher than its `ceiling`."""
        return np.minimum(values.T, self.ceiling).T

    def pieces(self, x: float, y: float, z: float, screen: float) -> list[Piece]:
        """Return the weighted pieces that stand for a point, or for a screen of length `screen` centred on z.

        With an image, these are the observation shifted up and down by the depth to which the plume has sunk.
        """
        layout, axis = self.twin.layout, self.twin.z
        model, bottom, top = layout.model, z - screen / 2, z + screen / 2
        if layout.dimensions < 3:
            share, middle = 1.0, (axis.start + axis.end) / 2
            if model.dimensions == 3 and isinstance(
                model, SpecifiedConcentration
            ):  # only the source's layer has a plume
                within = (np.sign(z - axis.start) + np.sign((axis.end or math.inf) - z)) / 2
                share = max(min(top, axis.end) - max(bottom, axis.start), 0.0) / screen if screen else float(within)
            return [(share, x, y * (layout.dimensions > 1), middle, middle)]
        if not (self.imaged and isinstance(model, Leaching)):
            return [(1.0, x, y, bottom, top)]
        shifts = sorted({sign * float(model.sunk(x)) for sign in (-1, 1)})
        parts = (part for shift in shifts for part in _folded(bottom + shift, top + shift, layout.thickness))
        return [(share / len(shifts), x, y, low, high) for share, low, high in parts]

    def observations(self, place: Place) -> Tables:
        """Return the observations that stand for a place in the twin's saved case file."""
        pen = self.twin.pen
        if place.kind == "plane":
            return {place.name: {"plane": {"x": pen.at(place.x)[0]}}}
        if place.kind == "plume":
            threshold = pen.value(place.threshold, "concentration", place.species)
            [origin] = pen.at(max(place.x, self.twin.x.start))
            return {place.name: {"plume": pen.names[place.species], "threshold": threshold, "from": {"x": origin}}}
        pieces, tables = self.pieces(place.x, place.y, place.z, place.screen), {}
        for number, (share, *where) in enumerate(pieces, 1):
            x, y, bottom, top = pen.at(*where[:2], *np.maximum(where[2:], self.twin.z.start))
            label = place.name if len(pieces) == 1 and share == 1 else f"{place.name} ({number}, weight {share:.6g})"
            at: Tables = {"at": {"x": x, "y": y}, "screen": [bottom, top]}
            tables[label] = at if top > bottom else {"at": {"x": x, "y": y, "z": top}}
        return tables

    def tip(self, grid: Grid, concentration: Array, place: Place) -> float:
        """Return the farthest x at which the plume reaches its threshold.

        The result is +inf if the plume reaches the end of the grid, and −inf if it is below the threshold everywhere.
        """
        (x, _, z), layout = grid.centres, self.twin.layout
        model, section = layout.model, grid.block(concentration).max(axis=1)
        crest = section.max(axis=1)
        if self.imaged and isinstance(model, Leaching):
            images = _inside(
                model.crests("3d", x) + np.multiply.outer([-1, 1], model.sunk(x))[..., None], layout.thickness
            )
            crest = np.array([np.interp(images[:, row], z, own).mean(axis=0).max() for row, own in enumerate(section)])
        over = np.flatnonzero(np.minimum(crest, self.ceiling[place.species]) >= place.threshold)
        if len(over) == 0 or over[-1] == len(x) - 1:
            return math.inf if len(over) else -math.inf
        pair = [over[-1] + 1, over[-1]]
        return float(np.interp(place.threshold, crest[pair], x[pair]))
