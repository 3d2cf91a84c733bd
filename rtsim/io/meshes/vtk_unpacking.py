"""Conversion of any VTK data set to plain arrays, through PyVista.

A damaged file can crash or hang VTK, so a user's file is read by running this module as a script in a second process.
For that reason the module imports nothing from rtsim.
"""

import faulthandler
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

REFUSED = 65  # the script's exit status if the file is at fault; it prints why
PATIENCE, SLOWEST = 15, 2e5  # s, and bytes/s: reading a file may take PATIENCE + size / SLOWEST
# The bits of VTK's ghost arrays that mark a cell as a copy from another piece or as blanked, and a point as blanked.
ABSENT_CELL, HIDDEN_POINT, GHOSTS = 1 | 32, 2, "vtkGhostType"


class Unreadable(Exception):
    """A file that cannot be read. The message continues a sentence that starts with the file's name."""


def read(path: Path) -> Any:
    """Return a file's PyVista data set, or raise Unreadable.

    VTK's readers only log their errors, some as warnings, and return what they have read so far. So any entry in the
    log counts as a failure.
    """
    import pyvista

    failure = ""
    with pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher(send_to_logging=False) as log, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            data = pyvista.get_reader(path).read()
        except Exception as error:
            failure = str(error) or type(error).__name__
    if failure := next((event.alert or "no reason given" for event in log.events), failure):
        detail = " ".join(failure.replace(str(path), "").split())[:140]
        raise Unreadable(f"is damaged or cut short (VTK reports: {detail})")
    return data


def _present(data: Any, grid: Any) -> np.ndarray:
    """Return a mask of the cells that are not blanked, have no blanked point, and are not ghosts of another piece."""
    present = np.ones(grid.n_cells, dtype=bool)
    if GHOSTS in data.cell_data:
        present &= np.asarray(data.cell_data[GHOSTS]).astype(int) & ABSENT_CELL == 0
    if GHOSTS in data.point_data:
        hidden = np.asarray(data.point_data[GHOSTS]).astype(int)[grid.cell_connectivity] & HIDDEN_POINT
        present &= np.diff(np.append(0, np.cumsum(hidden))[_offsets(grid)]) == 0
    return present


def _offsets(grid: Any) -> np.ndarray:
    import pyvista

    return np.array(pyvista.convert_array(grid.GetCells().GetOffsetsArray()))


def unpack(data: Any, most_cells: float = np.inf) -> dict[str, np.ndarray]:
    """Return a data set's points, cells and cell data as plain arrays, which `np.savez` can store.

    The cell data are under the keys `array0`, `array1` and so on, and `names` has their names in that order.
    """
    import pyvista

    if not isinstance(data, pyvista.DataSet) or data.n_cells == 0:
        raise Unreadable("has no cells, or is cut short")
    if data.n_cells > most_cells:
        raise Unreadable(f"has {data.n_cells:,} cells, which is more than this machine can take")
    grid = data if isinstance(data, pyvista.UnstructuredGrid) else data.cast_to_unstructured_grid()
    kinds = np.unique(grid.celltypes)
    result = {
        "points": grid.points,
        "types": grid.celltypes,
        "offsets": _offsets(grid),
        "corners": grid.cell_connectivity,
        "present": _present(data, grid),
        "kinds": kinds,
        "kind_names": [pyvista.CellType(kind).name for kind in kinds],
        "kind_dimensions": [grid.GetCell(int(np.argmax(grid.celltypes == kind))).GetCellDimension() for kind in kinds],
        "point_names": np.array([_text(name) for name in data.point_data], dtype=str),
    }
    if pyvista.CellType.POLYHEDRON in kinds:
        for name, lists in (("face", grid.GetPolyhedronFaces()), ("cell_face", grid.GetPolyhedronFaceLocations())):
            result[f"{name}_offsets"] = pyvista.convert_array(lists.GetOffsetsArray())
            result[f"{name}_entries"] = pyvista.convert_array(lists.GetConnectivityArray())
    source, names = data.GetCellData(), list[str]()
    for array in map(source.GetAbstractArray, range(source.GetNumberOfArrays())):
        if (name := _text(array.GetName())) == GHOSTS:
            continue
        if array.GetNumberOfTuples() != grid.n_cells:
            raise Unreadable(f'has {array.GetNumberOfTuples():,} values of "{name}" for {grid.n_cells:,} cells')
        result[f"array{len(names)}"] = _values(array)
        names.append(name)
    return {key: np.array(value) for key, value in result.items()} | {"names": np.array(names, dtype=str)}


def _text(text: Any) -> str:
    """Return a string from VTK as `str`. VTK gives bytes for what is not UTF-8, and those are read as Windows-1252."""
    return text.decode("cp1252", errors="replace") if isinstance(text, bytes) else str(text or "")


def _values(array: Any) -> np.ndarray:
    import pyvista

    if array.IsNumeric():
        return np.asarray(pyvista.convert_array(array))
    texts = np.array([_text(array.GetValue(place)) for place in range(array.GetNumberOfValues())], dtype=str)
    return texts if array.GetNumberOfComponents() == 1 else texts.reshape(array.GetNumberOfTuples(), -1)


def main(source: str, target: str, most_cells: str) -> None:
    """Unpack the VTK file `source` into the .npz file `target`."""
    import pyvista  # noqa: F401  (before the clock starts)

    try:
        # VTK reads some damaged files for ever, and this ends the process even then.
        faulthandler.dump_traceback_later(PATIENCE + Path(source).stat().st_size / SLOWEST, exit=True)
        data = read(Path(source))
        faulthandler.cancel_dump_traceback_later()
        arrays: dict[str, Any] = unpack(data, int(most_cells))
    except Unreadable as error:
        sys.stdout.buffer.write(re.sub(r"[^\w -~]", "?", str(error)).encode())
        raise SystemExit(REFUSED) from None
    np.savez(target, **arrays)


if __name__ == "__main__":
    main(*sys.argv[1:])
