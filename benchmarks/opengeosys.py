"""Two of the speed cases as OpenGeoSys projects, on the same cells. It needs `pip install ogs`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import meshio
import numpy as np

from rtsim.arrays import Array

DAY, WEIGHT, VISCOSITY = 86400.0, 9810.0, 1e-3  # s; of water, N/m³; Pa s
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CORNERS: Any = {"quad": SQUARE, "hexahedron": [(*corner, level) for level in (0, 1) for corner in SQUARE]}


class Project(NamedTuple):
    file: Path
    probe: tuple[str, str]  # an observation of the case, and its variable
    read: Callable[[], float]  # the same from the finished project, in the case's units


def _fill(element: ElementTree.Element, content: Any) -> None:
    """A list repeats its tag, and a key that starts with @ is an attribute."""
    if not isinstance(content, dict):
        element.text = str(content)
        return
    for tag, value in content.items():
        if tag.startswith("@"):
            element.set(tag[1:], str(value))
        else:
            for item in value if isinstance(value, list) else [value]:
                _fill(ElementTree.SubElement(element, tag), item)


def _constants(**values: Any) -> list[dict[str, Any]]:
    return [{"name": name, "type": "Constant", "value": value} for name, value in values.items()]


def _write_meshes(folder: Path, axes: list[Array], parts: dict[str, Callable[[Array], Any]]) -> list[str]:
    """The grid, and each part as a set of its points."""
    counts, shape = [len(axis) for axis in axes], "quad" if len(axes) == 2 else "hexahedron"
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    points = np.pad(points, ((0, 0), (0, 3 - len(axes))))
    first = np.indices([count - 1 for count in counts]).reshape(len(axes), -1).T
    cells = np.column_stack([np.ravel_multi_index(tuple((first + one).T), counts) for one in CORNERS[shape]])
    meshio.write_points_cells(folder / "grid.vtu", points, [(shape, cells)])
    for name, inside in parts.items():
        chosen = np.flatnonzero(inside(points.T))
        vertices = [("vertex", np.arange(len(chosen))[:, None])]
        numbers = {"bulk_node_ids": chosen.astype("uint64")}
        meshio.write_points_cells(folder / f"{name}.vtu", points[chosen], vertices, numbers)
    return [f"{name}.vtu" for name in ("grid", *parts)]


def _variable(name: str, initial: str, held: list[tuple[str, str]], **more: Any) -> dict[str, Any]:
    boundaries = [{"mesh": part, "type": "Dirichlet", "parameter": value} for part, value in held]
    start = {"name": name, "components": 1, "order": 1, "initial_condition": initial}
    return start | {"boundary_conditions": {"boundary_condition": boundaries}} | more


def _write_project(folder: Path, parts: dict[str, Any], end: float, steps: int, change: float) -> Path:
    """With equal steps of backward Euler, each iterated to a relative `change`."""
    stepping = {"type": "FixedTimeStepping", "t_initial": 0, "t_end": end, "n_steps": steps}
    loop = {
        "@ref": "only",
        "nonlinear_solver": "picard",
        "convergence_criterion": {"type": "DeltaX", "norm_type": "NORM2", "reltol": change},
        "time_discretization": {"type": "BackwardEuler"},
        "time_stepping": stepping,
    }
    output = {"type": "VTK", "prefix": "result", "suffix": "_{:timestep}", "fixed_output_times": end, "variables": {}}
    picard = {"name": "picard", "type": "Picard", "max_iter": 100, "linear_solver": "linear"}
    root = ElementTree.Element("OpenGeoSysProject")
    _fill(root, parts | {"time_loop": {"processes": {"process": loop}, "output": output}})
    _fill(root, {"nonlinear_solvers": {"nonlinear_solver": picard}})
    ElementTree.ElementTree(root).write(folder / "case.prj")
    return folder / "case.prj"


def _mean_round(folder: Path, steps: int, name: str, place: tuple[float, ...]) -> float:
    """Of the points that are nearest to a place."""
    import pyvista

    result = pyvista.read(folder / f"result_{steps}.vtu")
    distance = np.linalg.norm(result.points - place, axis=1)
    return float(result.point_data[name][distance < distance.min() + 1e-9].mean())


def ponded_strip(folder: Path, steps: int) -> Project:
    parts = {"pond": lambda at: (at[1] == 2) & (at[0] < 1.001), "bottom": lambda at: at[1] == 0}
    meshes = _write_meshes(folder, [np.linspace(0, 3, 151), np.linspace(0, 2, 101)], parts)
    curve = {"residual_liquid_saturation": 0.1, "residual_gas_saturation": 0, "exponent": 0.5}
    soil = _constants(permeability=4.37526e-6 * VISCOSITY / WEIGHT, porosity=0.38, storage=0, reference_temperature=293)
    soil += [
        {"name": "saturation", "type": "SaturationVanGenuchten", **curve, "p_b": WEIGHT / 1.308},
        {"name": "relative_permeability", "type": "RelativePermeabilityVanGenuchten", **curve}
        | {"minimum_relative_permeability_liquid": 1e-12},
    ]
    water = {"type": "AqueousLiquid", "properties": {"property": _constants(density=1000, viscosity=VISCOSITY)}}
    process = {"name": "only", "type": "RICHARDS_FLOW", "integration_order": 2, "mass_lumping": "true"}
    process |= {"process_variables": {"process_variable": "pressure"}, "specific_body_force": "0 -9.81"}
    solver = {"solver_type": "CG", "precon_type": "DIAGONAL", "max_iteration_step": 5000, "error_tolerance": 1e-9}
    project = {
        "meshes": {"mesh": meshes},
        "processes": {"process": process},
        "media": {"medium": {"@id": 0, "phases": {"phase": water}, "properties": {"property": soil}}},
        "parameters": {"parameter": _constants(dry=-2.19164 * WEIGHT, wet=0)},
        "process_variables": {"process_variable": _variable("pressure", "dry", [("pond", "wet"), ("bottom", "dry")])},
        "linear_solvers": {"linear_solver": {"name": "linear", "eigen": solver}},
    }
    file = _write_project(folder, project, DAY / 4, steps, 1e-4)
    probe = "below_pond", "pressure_head"
    return Project(file, probe, lambda: _mean_round(folder, steps, "pressure", (0.5, 1.5, 0)) / WEIGHT)


def plume3d(folder: Path, steps: int) -> Project:
    """The heads are given, since solving them in each step would take most of the time.

    OpenGeoSys has one transverse dispersivity. A z that is √10 times as long stands in for the second.
    """
    tall, leak = np.sqrt(10), np.array([21, 25.5, 10.5])
    axes = [np.linspace(0, 200, 101), np.linspace(0, 50, 51), tall * np.linspace(0, 20, 21)]
    parts = {"upstream": lambda at: at[0] == 0, "all": lambda at: at[0] >= 0}
    parts["leak"] = lambda at: (np.abs(at.T / [1, 1, tall] - leak) < [1.01, 0.51, 0.51]).all(axis=1)
    sand = _constants(permeability=10 / DAY * VISCOSITY / WEIGHT, porosity=0.25, storage=0)
    sand += _constants(longitudinal_dispersivity=1, transversal_dispersivity=0.1)
    solute = _constants(pore_diffusion=0, retardation_factor=1, decay_rate=0.001 / DAY)
    water: dict[str, Any] = {"type": "AqueousLiquid"}
    water["components"] = {"component": {"name": "solute", "properties": {"property": solute}}}
    water["properties"] = {"property": _constants(density=1000, viscosity=VISCOSITY)}
    process: dict[str, Any] = {"name": "only", "type": "ComponentTransport", "integration_order": 2, "linear": "true"}
    process |= {"process_variables": {"concentration": "solute", "pressure": "pressure"}}
    process |= {"specific_body_force": "0 0 0"}
    values = _constants(zero=0, rate=1000 * 10 * tall / DAY / 8)  # times the water's density, at eight corners
    values += [{"name": "slope", "type": "Function", "expression": f"{WEIGHT} * 1.01 * (1 - x / 200)"}]
    source = {"source_term": {"mesh": "leak", "type": "Nodal", "parameter": "rate"}}
    variables = [
        _variable("pressure", "slope", [("all", "slope")]),
        _variable("solute", "zero", [("upstream", "zero")], source_terms=source),
    ]
    solver = {"solver_type": "BiCGSTAB", "precon_type": "DIAGONAL", "max_iteration_step": 5000, "scaling": "true"}
    project = {
        "meshes": {"mesh": _write_meshes(folder, axes, parts)},
        "processes": {"process": process},
        "media": {"medium": {"@id": 0, "phases": {"phase": water}, "properties": {"property": sand}}},
        "parameters": {"parameter": values},
        "process_variables": {"process_variable": variables},
        "linear_solvers": {"linear_solver": {"name": "linear", "eigen": solver | {"error_tolerance": 1e-8}}},
    }
    file = _write_project(folder, project, 730 * DAY, steps, 1e-4)
    return Project(file, ("x101", "solute"), lambda: _mean_round(folder, steps, "solute", (101, 25.5, 10.5 * tall)))


PROJECTS = {"ponded_strip": ponded_strip, "plume3d": plume3d}
