"""The final state of a complete run: a slim checkpoint, from which the run can be extended or another can start."""

from pathlib import Path
from typing import Any

from rtsim.case.build.start import FILE, FORMAT, MODEL, NO_STATE, read_stored
from rtsim.case.loading import NumericalCase
from rtsim.core import partition
from rtsim.core.archive import DAMAGE, Cut, write_state
from rtsim.core.state import Entry, Role, State
from rtsim.errors import CaseError
from rtsim.io.disk import writing
from rtsim.io.faults import Fault
from rtsim.results.storage.checkpoint import AFRESH, Checkpoint, Gather
from rtsim.results.tables import shown_time


def final_state(case: NumericalCase, last: Checkpoint, steady_flow: State) -> tuple[State, dict[str, Any]]:
    """Return the state to store at the end of a run, and the header of its file.

    Besides the slim checkpoint, it has the steady flow and the geometry that another case needs to start from it.
    """
    transport, mesh, unit, slim = case.problem.transport, case.site.mesh, case.site.document.units.time, last.slim()
    beside = {name: one for name, one in steady_flow.items() if name not in slim.engine and one.role is Role.PRIMARY}
    beside |= {"centres": Entry(mesh.centres, "m"), "volume": Entry(float(partition.total(mesh.volumes)), "m^3")}
    species, napl = [one.name for one in transport.species] if transport else [], transport and transport.napl
    if napl:
        beside["napl/cells"] = Entry(napl.cells)
    time = shown_time(last.time, unit.size.value) if case.problem.outputs else None
    header = {"state_format": FORMAT, "version": last.version, "time": last.time, "forgotten": slim.forgotten}
    header |= {"species": species, "components": [species[place] for place in napl.components] if napl else []}
    header["origin"] = {"title": case.title, "time": time, "unit": unit.text}
    return slim.state | {MODEL + name: one for name, one in beside.items()}, header


def write_final_state(folder: Path, state: State, header: dict[str, Any], gather: Gather = dict) -> None:
    with writing(folder / FILE), (folder / FILE).open("wb") as file:
        write_state(file, gather(state), header, by_content=True)


def read_final_state(folder: Path, cut: Cut | None = None) -> Checkpoint:
    """Return a complete run's final state as a checkpoint. Raises CaseError if it is missing or damaged."""
    if not (path := folder / FILE).exists():
        raise CaseError(f"{folder}: {NO_STATE}; or {AFRESH}")
    try:
        with path.open("rb") as file:
            index, stored = read_stored(file, cut)
        return Checkpoint.of(index, {name: one for name, one in stored.items() if not name.startswith(MODEL)})
    except Fault as fault:
        raise CaseError(f"{path}: {fault}") from None
    except DAMAGE:
        raise CaseError(f"{path}: is damaged; {AFRESH}") from None
