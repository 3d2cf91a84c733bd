"""Fields and observations as xarray's labelled arrays."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rtsim.arrays import Array

if TYPE_CHECKING:
    import pandas
    import xarray


def _units(unit: str | None) -> dict[str, str]:
    return {"units": unit} if unit else {}


def _time(times: Sequence[float] | Array, summary: Mapping[str, Any]) -> tuple[Any, ...]:
    start = {"start": summary["start"]} if "start" in summary else {}
    return "time", np.array(times, dtype=float), _units(summary["units"].get("time")) | start


def field_dataset(
    frames: Sequence[Mapping[str, Array]],
    times: Sequence[float],
    centres: Array,
    axes: Sequence[str] | None,
    units: Mapping[str, str],
    summary: Mapping[str, Any],
) -> "xarray.Dataset":
    """Return the fields as a dataset with coordinates and units.

    `frames` has the fields at each of the `times`, or one entry if the result is steady. `axes` names the axes of a
    grid, and is None for a mesh.
    """
    import xarray

    length = _units(summary["units"]["length"])
    coordinates: dict[str, Any] = {"time": _time(times, summary)} if times else {}
    if axes is None:
        space, shape = ["cell"], [len(centres)]
        coordinates["cell"] = np.arange(len(centres))
        coordinates |= {name: ("cell", own, length) for name, own in zip("xyz", centres.T, strict=True)}
    else:  # x runs fastest, so it is the last dimension
        lines = {name: np.unique(own) for name, own in zip(axes[::-1], centres.T[::-1], strict=True)}
        space, shape = list(lines), [len(own) for own in lines.values()]
        coordinates |= {name: (name, own, length) for name, own in lines.items()}
    coordinates["component"] = list(axes or "xyz")
    variables = {}
    for name, first in frames[0].items():
        values = np.reshape([frame[name] for frame in frames], (len(frames), *shape, *first.shape[1:]))
        dimensions = ["time", *space, *["component"] * (first.ndim - 1)]
        variable = xarray.Variable(dimensions, values, _units(units.get(name)))
        variables[f"species:{name}" if name in (*coordinates, "time") else name] = variable if times else variable[0]
    dataset = xarray.Dataset(variables, coordinates, {"title": summary["title"]})
    return dataset.squeeze([name for name, size in zip(space, shape, strict=True) if size == 1 and axes])


def observation_dataset(table: "pandas.DataFrame", summary: Mapping[str, Any]) -> "xarray.Dataset":
    """Return the observations as a dataset, with one array named "observation:variable" for each pair.

    They cannot share an array, since a variable has a different unit at a plane than at a point.
    """
    import xarray

    times = np.unique(table.time.dropna())
    variables: dict[str, Any] = {}
    for (name, variable), rows in table.groupby(["name", "variable"], sort=False):
        attributes = _units(rows.unit.iloc[0])
        if (timed := rows[rows.time.notna()]).empty:
            variables[f"{name}:{variable}"] = ((), rows.value.iloc[-1], attributes)
            continue
        values = np.full(len(times), np.nan)
        values[np.searchsorted(times, timed.time)] = timed.value
        variables[f"{name}:{variable}"] = ("time", values, attributes)
    coordinates = {"time": _time(times, summary)} if len(times) else {}
    return xarray.Dataset(variables, coordinates, {"title": summary.get("title", "")})
