"""Opening a results folder."""

import tomllib
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rtsim.arrays import Array
from rtsim.errors import CaseError
from rtsim.io.encodings import decode
from rtsim.io.units import convert
from rtsim.results import fields, tables
from rtsim.results.storage.ownership import read_record

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes

FORMAT = 1
SUMMARY = "summary.json"
# Optional tables, each with the summary key that marks it. Without that key, a file of the name is the user's.
OPTIONAL = {"comparison.csv": "verdicts", "against.csv": "against"}
OPTIONAL |= {"fit.csv": "fit", "stream.csv": "stream", "risk.csv": "risk", "accuracy.csv": "accuracy"}
OPTIONAL |= {"ecosystem.csv": "ecosystem"}
# The tables of studies. A study's summary lists the ones that it wrote under "tables".
STUDIED = (
    "runs.csv",
    "extremes.csv",
    "trends.csv",
    "statistics.csv",
    "correlations.csv",
    "estimates.csv",
    "ranking.csv",
    "sensitivities.csv",
    "scenarios.csv",
    "prospects.csv",
    "masses.csv",
    "curves.csv",
)


def optional_tables(summary: dict[str, Any]) -> list[str]:
    """Return the file names of the optional tables that a summary says were written."""
    studied = [name for name in STUDIED if name in summary.get("tables", ())]
    return [name for name, key in OPTIONAL.items() if key in summary] + studied


def read_summary(folder: Path) -> dict[str, Any]:
    if not (summary := read_record(folder / SUMMARY)):
        raise CaseError(f"{folder}: is not a results folder, since it has no readable summary.json from rtsim")
    return summary


class Results:
    """A complete results folder. Values are in the case's `[units]`, and budgets in m³ and mol."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self.summary = summary = read_summary(Path(path))
        if summary["format"] != FORMAT:
            raise CaseError(f"{path}: has results of format {summary['format']}, which need a newer rtsim")
        if summary["status"] != "complete":
            raise CaseError(f'{path}: the run is not complete; its status is "{summary["status"]}"')
        # A later run may replace the folder, so the tables are read at once. The fields are too large for that, and
        # the stamp detects their replacement.
        self._stamp = self._current_stamp()
        # Only the summary's file list tells this run's emission.csv from the user's, or from an edited earlier one.
        emitted = "emission.csv" in summary.get("files", ["emission.csv"])
        names = ["case.toml", "observations.csv", "budget.csv", *["emission.csv"] * emitted, *optional_tables(summary)]
        self._tables = {file.stem: file.read_bytes() for name in names if (file := self.path / name).exists()}
        self._index = fields.read_index(self.path) if summary.get("engine") not in ("screening", "study") else []

    def _current_stamp(self) -> tuple[int, int]:
        """Return the inode and modification time of summary.json, which change when a run replaces the folder."""
        status = (self.path / SUMMARY).stat()
        return status.st_ino, status.st_mtime_ns

    def _check_unchanged(self) -> None:
        """Raise an error if the result has no fields, or if a later run has replaced them."""
        if not self._index:
            raise KeyError("a screening result or a study has no fields; run a numerical case or a twin for those")
        if self._current_stamp() != self._stamp:
            raise CaseError(f"{self.path}: a later run has replaced these fields; give each run a folder of its own")

    def __repr__(self) -> str:
        return f"Results({str(self.path)!r})"

    @cached_property
    def observations(self) -> "pandas.DataFrame":
        """The observed values as a pandas frame, with the columns time, name, variable, value and unit."""
        return tables.read(self._tables["observations"])

    @cached_property
    def accuracy(self) -> "pandas.DataFrame | None":
        """The values with their numerical errors, as a frame. It is None if the errors were not estimated."""
        return tables.read(self._tables["accuracy"]) if "accuracy" in self._tables else None

    @cached_property
    def budget(self) -> "pandas.DataFrame":
        """The budgets as a frame, with the columns time, quantity, term, amount, rate and unit."""
        return tables.read(self._tables["budget"])

    @cached_property
    def emission(self) -> "pandas.DataFrame | None":
        """What the NAPL has lost to the water and to the gas, as a frame. It is None if there is no NAPL."""
        return tables.read(self._tables["emission"]) if "emission" in self._tables else None

    @cached_property
    def comparison(self) -> "pandas.DataFrame | None":
        """Each screening value beside its twin's; None unless `compare` made the folder."""
        return tables.read(self._tables["comparison"]) if "comparison" in self._tables else None

    @cached_property
    def against(self) -> "pandas.DataFrame | None":
        """Another code's values beside the screening and numerical ones; None unless `compare` was given some."""
        return tables.read(self._tables["against"]) if "against" in self._tables else None

    @cached_property
    def fit(self) -> "pandas.DataFrame | None":
        """Each measurement beside the model's value; None if the case has none."""
        return tables.read(self._tables["fit"]) if "fit" in self._tables else None

    @cached_property
    def stream(self) -> "pandas.DataFrame | None":
        """A map of the stream when each species is at its highest; None if the case has none."""
        return tables.read(self._tables["stream"]) if "stream" in self._tables else None

    @cached_property
    def risk(self) -> "pandas.DataFrame | None":
        """Doses, risks and quotients by species and pathway; None if nobody is exposed."""
        return tables.read(self._tables["risk"]) if "risk" in self._tables else None

    @cached_property
    def ecosystem(self) -> "pandas.DataFrame | None":
        """The biomass, the residues and the effects of each group through time; None if the case has no ecosystem."""
        return tables.read(self._tables["ecosystem"]) if "ecosystem" in self._tables else None

    def table(self, name: str) -> "pandas.DataFrame":
        """One of a study's tables, such as "runs"."""
        known = [Path(one).stem for one in self.summary.get("tables", ())]
        if name not in known:
            raise KeyError(
                f'there is no table "{name}"; choose from {", ".join(known) or "none, since this is not a study"}'
            )
        return tables.read_study(self._tables[name])

    def all_tables(self) -> Iterator[tuple[str, "pandas.DataFrame"]]:
        """Yield the name and the frame of every table in the results."""
        studied = [Path(one).stem for one in self.summary.get("tables", ())]
        for name, content in self._tables.items():
            if name != "case":
                yield name, (tables.read_study if name in studied else tables.read)(content)

    @property
    def times(self) -> list[float]:
        """The times of the fields: zero and each output. Empty for a steady result."""
        return [time for time, _ in self._index if time is not None]

    @cached_property
    def cell_centres(self) -> Array:
        """x, y and z of each cell; on a radial grid x is r."""
        self._check_unchanged()
        return fields.read_centres(self._index[0][1])

    def entry(self, time: Any) -> tuple[float | None, Path]:
        """Return the output time that matches `time`, and the path of its fields. None selects the last."""
        self._check_unchanged()
        if time is None:
            return self._index[-1]
        from rtsim.case.python_values import seconds_of

        unit, start = self.summary["units"]["time"], self.summary.get("start")
        size = convert(1.0, unit, "s") or 1.0
        try:
            wanted = seconds_of(time, size, start and datetime.fromisoformat(start)) / size
        except ValueError as error:
            raise CaseError(f"time: {error}") from None
        matches = [one for one in self._index if one[0] is not None and np.isclose(one[0], wanted, atol=0, rtol=1e-9)]
        if not matches:
            raise KeyError(f"there are no fields at time {time}; choose from {self.times}, in {unit}")
        return matches[-1]

    def field_file(self, time: Any) -> Path:
        return self.entry(time)[1]

    def _fields(self, time: Any = None) -> dict[str, Array]:
        values = fields.read_cells(self.field_file(time))[0]
        values.pop(fields.CENTRES, None)
        return values

    @cached_property
    def case_tables(self) -> dict[str, Any]:
        """The parsed case.toml of the results, or an empty dictionary if it is missing or unreadable."""
        try:
            return tomllib.loads(decode(self._tables["case"], []))
        except (KeyError, ValueError):
            return {}

    @property
    def field_units(self) -> dict[str, str]:
        """The unit of each field.

        The first release did not record the units, so for its results they are inferred. A solid then gets none, since
        it may have either of two.
        """
        units, budget = self.summary["units"], self.budget
        species = budget.quantity[(budget.term == "stored:water") & (budget.unit == "mol")]
        dissolved = dict.fromkeys(species, units["concentration"])
        return self.summary.get("field_units") or fields.units_of(self._fields(), units) | dissolved

    @property
    def axes(self) -> tuple[str, ...]:
        return "r" if "r" in self.case_tables.get("grid", {}) else "x", "y", "z"

    def field(self, name: str, time: Any = None) -> Array:
        """A value for each cell at one of `times`, or at the last. A time may have its unit, like "500 day"."""
        values = fields.read_cells(self.field_file(time))[0]
        if name not in values:
            raise KeyError(f'there is no field "{name}"; choose from {", ".join(values)}')
        return values[name]

    def to_pyvista(self, time: Any = None) -> Any:
        """A `pyvista.UnstructuredGrid` with all fields as cell data, at one of `times` or at the last."""
        import pyvista

        with fields.as_one_file(self.field_file(time)) as file:
            return pyvista.read(file)

    def to_fipy(self, time: Any = None, mesh: Any = None) -> dict[str, Any]:
        """Each field as a `CellVariable`: on the FiPy `mesh` of the run, or else on a 3-D one made from the cells."""
        from rtsim.results.fipy_variables import cell_variables

        values, points, blocks = fields.read_cells(self.field_file(time))
        values.pop(fields.CENTRES, None)
        return cell_variables(values, points, blocks, mesh)

    def to_xarray(self, *, observations: bool = False) -> "xarray.Dataset":
        """The fields at all `times`, with coordinates and units.

        The observations are returned instead if `observations` is true, or if the result has no fields.
        """
        from rtsim.results.labelled import field_dataset, observation_dataset

        if self.summary.get("engine") == "study":
            raise KeyError('a study has no fields or observations; use table("runs").to_xarray()')
        if observations or not self._index:
            return observation_dataset(self.observations, self.summary)
        frames = [self._fields(time) for time, _ in self._index]
        axes = None if fields.CENTRES in fields.read_cells(self._index[0][1])[0] else self.axes
        return field_dataset(frames, self.times, self.cell_centres, axes, self.field_units, self.summary)

    def plot(
        self, name: str, variable: str | None = None, *, time: Any = None, ax: "Axes | None" = None, **cut: float
    ) -> "Axes":
        """Draw a field at a `time`, or an observation's `variable`. `x=`, `y=` or `z=` chooses a plane in 3-D."""
        from rtsim.results.plotting import plot_field, plot_observation

        units, observed = self.summary.get("units", {}), self.observations
        known = self._fields(time) if self._index and variable is None else {}
        if name in known:
            at = self.entry(time)[0]
            when = "steady state" if at is None else f"{at:g} {units['time']}"
            labels = name, self.field_units.get(name), when, units["length"]
            return plot_field(self.to_pyvista(time), self.cell_centres, known[name], labels, self.axes, cut, ax)
        if (rows := observed[observed.name == name]).empty:
            choices = ", ".join(dict.fromkeys([*known, *observed.name])) or "none"
            raise KeyError(f'there is no {"field or " * (variable is None)}observation "{name}"; choose from {choices}')
        if time is not None or cut:
            raise ValueError(f'"{name}" is an observation, which is drawn at all times; give only a variable')
        if variable is None:  # the species that share a unit, or else the first variable
            chosen = rows[rows.variable.isin(self.case_tables.get("species", ()))]
            chosen = rows[rows.variable == rows.variable.iloc[0]] if chosen.empty else chosen
            chosen = chosen[chosen.unit == chosen.unit.iloc[0]]
        elif (chosen := rows[rows.variable == variable]).empty:
            raise KeyError(f'"{name}" has no variable "{variable}"; choose from {", ".join(rows.variable.unique())}')
        if self.accuracy is not None:
            chosen = chosen.merge(self.accuracy.drop(columns="value").replace(np.inf, np.nan), how="left")
        return plot_observation(chosen, units["time"], ax)

    def _repr_html_(self) -> str:
        from rtsim.results.notebook import overview

        names = self.summary.get("field_units", ())
        return overview(str(self.path), self.summary, self.times, list(names), self.observations)


def open_results(path: str | PathLike[str]) -> Results:
    """Open the folder that a run has left. Raises CaseError unless that run was complete."""
    return Results(path)
