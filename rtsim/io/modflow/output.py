"""MODFLOW's head file and budget file, read one time step at a time. Every flow is positive into its cell."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.io.faults import Fault
from rtsim.io.modflow.simulation import Simulation, quietly

SAME_TIME = 1e-9  # times that differ by less than this fraction of the simulation's duration are equal
SAVE_FLOWS = "put SAVE_FLOWS among the options of the model's name file, and run MODFLOW again"
UNFINISHED = "MODFLOW has not finished; see its listing file, and run it again"


class Entries(NamedTuple):
    """One budget record of a package: its flows and auxiliary variables. A node may have several rows."""

    package: str
    kind: str  # such as WEL, RCHA, MAW or DRN-TO-MVR
    nodes: Indices
    flows: Array
    auxiliary: dict[str, Array]


class Flows(NamedTuple):
    """MODFLOW's output for one time step. Arrays are by node, except `connections`, which is FLOW-JA-FACE."""

    heads: Array
    saturation: Array | None
    connections: Array
    storage: Array
    packages: list[Entries]


def _text(field: bytes) -> str:
    return field.decode(errors="replace").strip()


def stamp(path: Path) -> tuple[int, int]:
    """Return a file's size and modification time, by which a later change is noticed."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


class Output:
    """A model's head and budget files. They are indexed once, and opened again only to read a time step."""

    def __init__(self, simulation: Simulation) -> None:
        from flopy.utils import CellBudgetFile, HeadFile

        self._simulation, self._stamps = simulation, [stamp(simulation.budget), stamp(simulation.heads)]
        with quietly(simulation.budget.name, UNFINISHED):
            self._budget = CellBudgetFile(simulation.budget, precision="double")
            self._budget.close()
        with quietly(simulation.heads.name, UNFINISHED):
            self._heads = HeadFile(simulation.heads, precision="double")
            self._heads.close()
        records, layers = self._budget.recordarray, self._heads.recordarray
        self._records, self._layers = (_by_step(one) for one in (records, layers))
        firsts = records[[own.start for own in self._records.values()]]
        self.steps, self.ends = list(self._records), np.array(firsts["totim"], dtype=float)
        self._check_steps(np.array(firsts["delt"], dtype=float))

    def when(self, place: int) -> str:
        """Return the words for the time step with index `place`, for a message."""
        return "time step {1} of stress period {0}".format(*self.steps[place])

    def _check_steps(self, sizes: Array) -> None:
        """Check that both files hold every time step up to the end. `sizes` are the lengths of the steps."""
        simulation, advice = self._simulation, "use SAVE {} ALL in the OC package for every period, and run it again"
        gaps = self.ends - sizes - np.append(0.0, self.ends[:-1])
        for place in np.flatnonzero(np.abs(gaps) > SAME_TIME * simulation.duration)[:1]:
            raise Fault(
                "", f"{simulation.budget.name} lacks the steps before {self.when(place)}; {advice.format('BUDGET')}"
            )
        if abs(self.ends[-1] / simulation.duration - 1) > SAME_TIME:
            ends = f"ends at the time {self.ends[-1]:.8g}, and the simulation at {simulation.duration:.8g}"
            advice = f"check that MODFLOW has finished, and {advice.format('BUDGET')}"
            raise Fault("", f"{simulation.budget.name} {ends}; {advice}")
        for place, step in enumerate(self.steps):
            if step not in self._layers:
                raise Fault("", f"{simulation.heads.name} lacks {self.when(place)}; {advice.format('HEAD')}")

    def read(self, place: int) -> Flows:
        """Read the time step with index `place` in `steps`."""
        simulation, step = self._simulation, self.steps[place]
        with quietly(f"{self.when(place)} of its output", UNFINISHED):
            if self._stamps != [stamp(simulation.budget), stamp(simulation.heads)]:
                raise Fault("", "MODFLOW's output has changed since the case was loaded; run the case again")
            with simulation.heads.open("rb") as file:
                parts = []
                for row in self._layers[step]:
                    header = self._heads.recordarray[row]
                    file.seek(self._heads.iposarray[row])
                    parts.append(np.fromfile(file, "<f8", int(header["ncol"]) * int(header["nrow"])))
            heads = np.concatenate(parts).reshape(simulation.starting_heads.shape)
            with simulation.budget.open("rb") as self._budget.file:
                flows = self._flows(self._records[step], heads)
        if not len(flows.connections):
            raise Fault("", f"{simulation.budget.name} has no FLOW-JA-FACE in {self.when(place)}; {SAVE_FLOWS}")
        return flows

    def _flows(self, rows: range, heads: Array) -> Flows:
        """Read the budget records `rows` of one time step. The flows of the CSUB package count as storage."""
        saturation, connections, storage, packages = None, np.zeros(0), np.zeros(len(heads)), []
        for row in rows:
            header = self._budget.recordarray[row]
            kind = _text(header["text"])
            if kind.startswith("DATA-") and kind != "DATA-SAT":
                continue
            record = self._budget.get_record(row)
            if record.dtype.names is None:
                if kind == "FLOW-JA-FACE":
                    connections = np.ravel(record)
                else:
                    storage += np.ravel(record)
            elif kind == "DATA-SAT":
                saturation = np.bincount(record["node"] - 1, record[record.dtype.names[-1]], len(heads)).astype(float)
            elif kind.startswith("CSUB-"):
                storage += np.bincount(record["node"] - 1, record["q"], len(heads))
            else:
                record = record[record["node"] > 0]  # a reach need not touch a cell
                columns = {name.strip().lower(): np.array(record[name]) for name in record.dtype.names[3:]}
                name = _text(header["paknam2"]).lower()
                packages.append(Entries(name, kind, record["node"] - 1, np.array(record["q"]), columns))
        return Flows(heads, saturation, connections, storage, packages)


def _by_step(headers: np.ndarray) -> dict[tuple[int, int], range]:
    """Return the range of a file's record headers that belongs to each (stress period, time step)."""
    steps = np.column_stack([headers["kper"], headers["kstp"]])
    starts = np.flatnonzero(np.append(True, np.diff(steps, axis=0).any(axis=1))).tolist()
    return {
        tuple(steps[start].tolist()): range(start, end)
        for start, end in zip(starts, [*starts[1:], len(steps)], strict=True)
    }
