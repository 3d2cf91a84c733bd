"""The Basic Model Interface (BMI) 2.0 for `Simulation`. bmipy's base class documents each method."""

from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.changes import OF_GAS, Input
from rtsim.case.paths import joined
from rtsim.errors import CaseError
from rtsim.io.faults import Fault
from rtsim.io.units import first_fit
from rtsim.mesh.grid import Grid
from rtsim.results.tables import per
from rtsim.solvers.marching import LARGEST_SHARE
from rtsim.studies.single import Simulation

try:
    import bmipy
except ImportError:
    raise ImportError('rtsim.bmi needs bmipy; run `pip install "bmipy>=2"`') from None

CELLS, SCALAR = 0, 1  # the identifiers of the BMI's two grids
# The kinds of unit that the results have.
SI: tuple[str, ...] = ("mol m-3", "kg m-3", "m", "s", "m2", "m3", "m-1", "m s-1", "m3 s-1", "kg s-1")
SI += ("mol s-1", "mol m-3 s-1", "mol kg-1", "kg kg-1", "Pa")


def udunits(unit: str) -> str | None:
    """Return a unit in the form of UDUNITS, or None if it is not of a kind in `SI`.

    It is written as a factor times an SI unit, since UDUNITS' year differs from rtsim's.
    """
    if unit in ("", "1"):
        return "1"
    if (found := first_fit(1.0, unit, SI)) is None:
        return None
    return f"{found[0]:.15g} {found[1]}".removeprefix("1 ")


class Bmi(bmipy.Bmi):
    """A simulation behind the BMI. The configuration file is a case file. `options` are those of `rtsim.Simulation`."""

    def __init__(self, **options: Any) -> None:
        self._options = options

    def initialize(self, config_file: str) -> None:
        self._simulation = simulation = Simulation(config_file, **self._options)
        self._case = case = simulation._case
        if simulation.finished:
            simulation.close()
            raise CaseError(f"{config_file}: time: there are no steps to take; add a [time] table, or a later end")
        self._observer = simulation._recording.recorder.observer
        self._inputs: dict[str, Input] = {}
        for key in simulation._changes.inputs:
            try:
                self._inputs[key] = simulation._changes.find(key)[1]
            except Fault:  # a water input of a steady flow, which cannot change
                continue
        fields, readings = simulation._fields(), simulation._recording.recorder.history.units
        units = self._observer.field_units(fields)
        self._fields = {
            name + suffix: (name, axis)
            for name in units
            for axis, suffix in (enumerate((":x", ":y", ":z")) if fields[name].ndim == 2 else [(None, "")])
        }
        self._observed = {
            joined(joined("observations", name), variable): (name, variable) for name, variable in readings
        }
        self._units = {key: self._input_unit(one)[0] for key, one in self._inputs.items()}
        self._units |= {name: units[field] for name, (field, _) in self._fields.items()}
        self._units |= {name: readings[row] for name, row in self._observed.items()}
        self._shared: dict[str, Array] = {}  # the arrays that get_value_ptr has handed out
        self._centres = case.site.domain.in_given_order(case.site.mesh.centres) / case.site.length

    def _input_unit(self, one: Input) -> tuple[str, float]:
        """Return the unit of an input variable, made from the case's units, and the size of that unit in SI units."""
        observer, units = self._observer, self._observer.units
        if one.kind == "mass_rate":
            return units.mass.text + observer.per_time, observer.mass[one.species] / observer.duration
        if one.species:
            return units.concentration.text, observer.concentration[one.species]
        if one.kind in ("rate", "spill"):
            return "m^3" + observer.per_time, 1 / observer.duration
        if one.kind in OF_GAS:
            return ("mol" + observer.per_time, 1 / observer.duration) if one.kind == "gas_rate" else ("Pa", 1.0)
        if one.kind in ("flux", "recharge", "rain", "evaporation", "transpiration"):
            return units.length.text + per(units.time.text), observer.length / observer.duration
        return units.length.text, observer.length

    def update(self) -> None:
        self._simulation.step()
        self._share()

    def update_until(self, time: float) -> None:
        self._simulation.run_until(time)
        self._share()

    def _share(self) -> None:
        """Refresh the arrays that `get_value_ptr` has handed out."""
        for name, values in self._shared.items():
            values[:] = self._value(name)

    def finalize(self) -> None:
        self._simulation.close()

    def get_component_name(self) -> str:
        return "rtsim"

    def get_input_item_count(self) -> int:
        return len(self._inputs)

    def get_output_item_count(self) -> int:
        return len(self._fields) + len(self._observed)

    def get_input_var_names(self) -> Any:
        return tuple(self._inputs)

    def get_output_var_names(self) -> Any:
        return (*self._fields, *self._observed)

    def get_var_grid(self, name: str) -> int:
        if name not in self._units:
            raise KeyError(f'there is no variable "{name}"; choose from {", ".join(self._units)}')
        return CELLS if name in self._fields else SCALAR

    def get_var_type(self, name: str) -> str:
        return "float64"

    def get_var_units(self, name: str) -> str:
        self.get_var_grid(name)
        if (unit := udunits(self._units[name])) is None:
            raise NotImplementedError(f'"{self._units[name]}" has no form for UDUNITS')
        return unit

    def get_var_itemsize(self, name: str) -> int:
        return 8

    def get_var_nbytes(self, name: str) -> int:
        return self.get_var_itemsize(name) * self.get_grid_size(self.get_var_grid(name))

    def get_var_location(self, name: str) -> str:
        return "node"

    def get_current_time(self) -> float:
        return self._simulation.time or 0.0

    def get_start_time(self) -> float:
        return 0.0

    def get_end_time(self) -> float:
        return self._simulation.end or 0.0

    def get_time_units(self) -> str:
        return udunits(self._observer.units.time.text) or ""

    def get_time_step(self) -> float:
        """Return the longest step allowed. The length of each actual step follows the error estimate."""
        problem = self._case.problem
        return min(problem.largest_step or np.inf, LARGEST_SHARE * problem.outputs[-1]) / self._observer.duration

    def _value(self, name: str) -> Array:
        """Return a variable's present values as a flat array, in the unit of `get_var_units`."""
        if self.get_var_grid(name) == CELLS:
            field, axis = self._fields[name]
            values = self._simulation.field(field).astype(float)
            return values if axis is None else values[:, axis]
        if name in self._observed:
            return np.array([self._simulation.observe(*self._observed[name])])
        one, now = self._inputs[name], np.nextafter(self._simulation._seconds, np.inf)
        return np.array([one.schedule.at(now) / self._input_unit(one)[1]])

    def get_value(self, name: str, dest: np.ndarray) -> np.ndarray:
        dest[...] = self._value(name).reshape(dest.shape)
        return dest

    def get_value_ptr(self, name: str) -> np.ndarray:
        """Return an array that follows the variable. It is read-only, since the model would not see a change to it."""
        view = self._shared.setdefault(name, self._value(name)).view()
        view.flags.writeable = False
        return view

    def get_value_at_indices(self, name: str, dest: np.ndarray, inds: np.ndarray) -> np.ndarray:
        dest[...] = self._value(name)[inds]
        return dest

    def set_value(self, name: str, src: np.ndarray) -> None:
        if name not in self._inputs:
            raise KeyError(f'"{name}" is not an input; choose from {", ".join(self._inputs) or "none"}')
        # A value that has only been read and written back is no change, whatever its last digit in SI units.
        one, value = self._inputs[name], float(np.asarray(src).item())
        if value != self._value(name)[0] or one.schedule.times[-1] > self._simulation._seconds:
            self._simulation.set(name, f"{value!r} {self._units[name]}")
            self._share()

    def set_value_at_indices(self, name: str, inds: np.ndarray, src: np.ndarray) -> None:
        values = self._value(name)
        values[inds] = src
        self.set_value(name, values)

    def _axes(self, grid: int) -> list[Array]:
        """Return the x, y and z of the BMI's nodes, which are the cell centres: by axis for a grid, or else by cell."""
        if self.get_grid_type(grid) == "scalar":
            raise NotImplementedError("a scalar has no coordinates")
        domain = self._case.site.domain
        return (
            [one / self._case.site.length for one in domain.centres] if isinstance(domain, Grid) else [*self._centres.T]
        )

    def get_grid_type(self, grid: int) -> str:
        if grid not in (CELLS, SCALAR):
            raise KeyError(f"there is no grid {grid}; choose {CELLS} or {SCALAR}")
        return (
            "scalar"
            if grid == SCALAR
            else "rectilinear"
            if isinstance(self._case.site.domain, Grid)
            else "unstructured"
        )

    def get_grid_rank(self, grid: int) -> int:
        return 0 if self.get_grid_type(grid) == "scalar" else 3

    def get_grid_size(self, grid: int) -> int:
        return 1 if self.get_grid_type(grid) == "scalar" else len(self._centres)

    def get_grid_shape(self, grid: int, shape: np.ndarray) -> np.ndarray:
        if self.get_grid_type(grid) != "rectilinear":
            raise NotImplementedError("only a rectilinear grid has a shape")
        shape[:] = [len(one) for one in self._axes(grid)[::-1]]
        return shape

    def get_grid_x(self, grid: int, x: np.ndarray) -> np.ndarray:
        x[:] = self._axes(grid)[0]
        return x

    def get_grid_y(self, grid: int, y: np.ndarray) -> np.ndarray:
        y[:] = self._axes(grid)[1]
        return y

    def get_grid_z(self, grid: int, z: np.ndarray) -> np.ndarray:
        z[:] = self._axes(grid)[2]
        return z

    def get_grid_node_count(self, grid: int) -> int:
        return self.get_grid_size(grid)

    def get_grid_edge_count(self, grid: int) -> int:
        return 0

    def get_grid_face_count(self, grid: int) -> int:
        return 0

    def _of_another_grid(self, *arguments: Any, **named: Any) -> np.ndarray:
        raise NotImplementedError("the grid is not uniform, and its nodes are not joined by edges or faces")

    get_grid_spacing = get_grid_origin = get_grid_edge_nodes = _of_another_grid
    get_grid_face_edges = get_grid_face_nodes = get_grid_nodes_per_face = _of_another_grid
