"""Water content and permeability over a mesh, and how far one Newton iteration may move them."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.flow.darcy import downstream_share
from rtsim.flow.fringe import Fringe
from rtsim.flow.problem import FlowProblem, RootUptake
from rtsim.mesh.mesh import Faces
from rtsim.physics.retention import Curve, Retention, wyllie_permeability

# Where each curve is sampled: pressure heads from dry to saturated, relative to that at which air enters.
SAMPLES = np.concatenate([-np.geomspace(1e6, 1e-7, 3000), [0.0]])


class Wetness(NamedTuple):
    """Each cell's water content and relative permeability, with their derivatives with respect to the head [1/m]."""

    content: Array
    content_slope: Array
    relative_permeability: Array
    kr_slope: Array


def air_entry(curve: Curve) -> float:
    """Return the air-entry pressure head [m]: the lowest at which a soil is saturated."""
    heads = SAMPLES
    for _ in range(5):
        first = max(int(np.argmax(curve(heads).kr_slope[::-1] > 0)), 1)
        heads = np.linspace(heads[-first - 1], heads[-first], 1000)
    return float(heads[-1])


class Soils:
    """The retention curves of all cells, for saturated and Richards flow."""

    def __init__(self, problem: FlowProblem) -> None:
        self.problem = problem
        size = problem.mesh.size
        self.residual = np.zeros(size)
        self.kinds = np.zeros(size, dtype=np.int64)  # cells of one kind share a curve
        self.steepness = np.zeros(size)  # the largest d(ln kr)/dψ of each cell's curve
        self.scales = np.ones(size) if problem.capillary_scale is None else problem.capillary_scale
        self._saturations = np.ones((len(problem.soils), len(SAMPLES)))
        self._permeabilities = self._saturations.copy()
        self._heads = np.tile(SAMPLES, (len(problem.soils), 1))
        for kind, soil in enumerate(problem.soils):
            self.kinds[soil.cells] = kind
            self.residual[soil.cells] = soil.residual_water_content
            if soil.curve is not None:
                self._heads[kind] += air_entry(soil.curve)
                sampled = soil.curve(self._heads[kind])
                self._saturations[kind], self._permeabilities[kind] = sampled.saturation, sampled.relative_permeability
                wet = sampled.relative_permeability > 1e-12
                self.steepness[soil.cells] = (sampled.kr_slope[wet] / sampled.relative_permeability[wet]).max()
        self._curved = [(one.cells, one.curve) for one in problem.soils if one.curve and problem.richards]
        self.steepness /= self.scales
        self.front = Fringe(problem, self.steepness) if problem.richards else None
        self._progress = np.log(self._saturations + self._permeabilities)
        self.seeping = np.full(size, 0.0 if problem.richards else -np.inf)  # the pressure head from which water seeps
        self.set_napl_content(np.zeros(size))
        self.wilted = self._wilted()

    def _wilted(self) -> Array | None:
        """Return the water content at 1.5 times the wilting head where there are roots, and infinity elsewhere.

        Returns None if there are no roots.
        """
        heads = np.zeros(self.problem.mesh.size)
        for roots in self.problem.conditions:
            if isinstance(roots, RootUptake):
                heads[roots.cells] = np.minimum(heads[roots.cells], 1.5 * roots.limits.wilting)
        return np.where(heads < 0, self.evaluate(heads).content, np.inf) if heads.any() else None

    def interior_shares(self) -> Array:
        """Return the weight of the downstream cell's kr at each interior face."""
        owners, neighbours = self.problem.mesh.owners, self.problem.mesh.neighbours
        if not self.problem.richards:
            return np.zeros(len(owners))
        steepness = np.maximum(self.steepness[owners.cells], self.steepness[neighbours.cells])
        # The permeabilities of two soils at one pressure are unrelated, and have no meaningful mean.
        same = self.kinds[owners.cells] == self.kinds[neighbours.cells]
        return downstream_share(steepness * (owners.distances + neighbours.distances)) * same

    def boundary_shares(self, faces: Faces) -> Array:
        """Return the weight of the downstream kr at these boundary faces."""
        return downstream_share(self.steepness[faces.cells] * faces.distances) * self.problem.richards

    def set_napl_content(self, napl_content: Array) -> None:
        """Set the upper limits of the water content and of kr that an immobile NAPL imposes.

        The NAPL takes the place of gas first, so it has no effect below those limits.
        """
        self.napl_content = napl_content
        cells = np.flatnonzero(napl_content)
        porosity, residual = self.problem.porosity[cells], self.residual[cells]
        saturation = (porosity - napl_content[cells] - residual) / (porosity - residual)
        self.max_kr = np.ones(len(napl_content))  # applied at faces, where cells act in series
        self.max_kr[cells] = wyllie_permeability(saturation)
        self._full = self._heads[self.kinds, -1]  # the pressure head above which a cell can take no more water
        for kind in np.unique(self.kinds[cells]):
            if self.problem.soils[kind].curve is not None:
                own = self.kinds[cells] == kind
                table = self._saturations[kind], self._permeabilities[kind]
                self.max_kr[cells[own]] = np.interp(saturation[own], *table)
                self._full[cells[own]] = np.interp(saturation[own], table[0], self._heads[kind])

    def evaluate(self, pressure_head: Array) -> Wetness:
        problem, size = self.problem, len(pressure_head)
        if problem.capillary_scale is not None:
            pressure_head = pressure_head / self.scales
        if len(self._curved) == 1 and len(self._curved[0][0]) == size:
            values = self._curved[0][1](pressure_head)
        else:
            values = Retention(np.ones(size), np.zeros(size), np.ones(size), np.zeros(size))
            for cells, curve in self._curved:
                for whole, part in zip(values, curve(pressure_head[cells]), strict=True):
                    whole[cells] = part
        return Wetness(*_wetness(*values, self.residual, problem.porosity, self.napl_content, self.scales))

    def kr_in(self, cells: Indices, pressure_head: Array) -> Array:
        """Return the relative permeability that `cells` would have at the given pressure heads."""
        kr = np.ones(len(cells))
        kinds, pressure_head = self.kinds[cells], pressure_head / self.scales[cells]
        for kind, soil in enumerate(self.problem.soils if self.problem.richards else ()):
            if soil.curve is not None and (own := kinds == kind).any():
                kr[own] = soil.curve(pressure_head[own]).relative_permeability
        return kr

    def draining_pressure_head(self, flux: float) -> Array:
        """Return the pressure head at which each cell passes a flux [m/s] by gravity alone."""
        pressure_head = np.zeros(self.problem.mesh.size)
        for heads, table, soil in zip(self._heads, self._permeabilities, self.problem.soils, strict=True):
            pressure_head[soil.cells] = np.interp(flux / self.problem.conductivity[soil.cells, 2], table, heads)
        return pressure_head * self.scales

    def restrain(self, pressure_head: Array, change: Array) -> Array:
        """Shorten a Newton update in the cells where it would change Se + kr by more than the linearisation predicts.

        This acts as a switch of the primary variable: to the saturation in dry soil, and to kr near saturation.
        """
        if not self.problem.richards:
            return change
        tables = self._full, self.kinds, self._heads, self._progress
        if (scales := self.problem.capillary_scale) is None:
            return _restrain(pressure_head, change, *tables)
        return scales * _restrain(pressure_head / scales, change / scales, *tables)


@kernel
def _wetness(
    saturation: Array,
    slope: Array,
    kr: Array,
    kr_slope: Array,
    residual: Array,
    porosity: Array,
    napl: Array,
    scales: Array,
) -> tuple[Array, Array, Array, Array]:
    """Return the fields of a `Wetness` from those of a `Retention`. The water fills at most the pores free of NAPL."""
    content, content_slope = np.empty(len(kr)), np.empty(len(kr))
    for cell in range(len(kr)):
        span, most = porosity[cell] - residual[cell], porosity[cell] - napl[cell]
        own = residual[cell] + span * saturation[cell]
        is_full = napl[cell] != 0 and own >= most
        content[cell], content_slope[cell] = (
            most if is_full else own,
            0.0 if is_full else span * slope[cell] / scales[cell],
        )
    return content, content_slope, kr, kr_slope / scales


@kernel
def _restrain(pressure_head: Array, change: Array, full: Array, kinds: Indices, heads: Array, progress: Array) -> Array:
    """Return the shortened update of `Soils.restrain`.

    `progress` is ln(Se + kr), tabulated at the `heads` of each kind of soil. `full` is the pressure head above which
    each cell can take no more water.
    """
    result = change.copy()
    for cell in range(len(change)):
        old, new = pressure_head[cell], pressure_head[cell] + change[cell]
        if min(old, new) >= full[cell] or abs(change[cell]) < 0.01 * (full[cell] - old):
            continue
        new = max(new, 10 * min(old, 0.0) - 10.0)
        samples, table = heads[kinds[cell]], progress[kinds[cell]]
        before, slope = _look_up(samples, table, min(old, full[cell]))
        if old >= full[cell]:
            slope = 0.0
        allowed = min(1.1 * abs(slope * change[cell]), 0.5 * np.exp(-before)) + 1e-3  # relative to Se + kr
        target = before + np.log(max(1 + np.copysign(allowed, change[cell]), 1e-300))
        if table[0] < target < _look_up(samples, table, full[cell])[0]:
            place = np.searchsorted(table, target)
            way = (table[place] - target) / (table[place] - table[place - 1])
            limit = samples[place] - way * (samples[place] - samples[place - 1])
            new = min(new, limit) if new > old else max(new, limit)
        # An update that only just passes the kink at saturation stops short of it, or Newton's method would cycle.
        if old < full[cell] - 1e-8 and 0 < new - full[cell] < 0.3 * (full[cell] - old):
            new = full[cell] - 1e-9
        result[cell] = new - old
    return result


@kernel
def _look_up(samples: Array, table: Array, pressure_head: float) -> tuple[float, float]:
    """Return the value of a tabulated curve at a pressure head, by linear interpolation, and its slope."""
    place = min(max(int(np.searchsorted(samples, pressure_head)), 1), len(samples) - 1)
    slope = (table[place] - table[place - 1]) / (samples[place] - samples[place - 1])
    return max(table[place] + slope * (pressure_head - samples[place]), table[0]), slope
