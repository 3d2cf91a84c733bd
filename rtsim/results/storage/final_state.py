"""The state that a complete run leaves, from which it can be extended and another run can start.

It is a checkpoint less what a restart of BDF2 forgets, and less the report's pictures, which the fields hold too.
"""

import re
from pathlib import Path

from rtsim.case.build.start import FILE, FORMAT, MODEL, NO_STATE, read_stored
from rtsim.case.loading import NumericalCase
from rtsim.core.archive import DAMAGE, write_state
from rtsim.core.state import UNCHANGED, Entry, Role, State
from rtsim.errors import CaseError
from rtsim.io.disk import writing
from rtsim.io.faults import Fault
from rtsim.results.storage.checkpoint import AFRESH, Checkpoint, parted
from rtsim.results.tables import shown_time

PICTURES = "report/pictures"


def _is_forgotten(name: str, entry: Entry) -> bool:
    return name.endswith("/differences") or bool(entry.place and re.search(r"/last_\w+$", name))


def write_final_state(folder: Path, case: NumericalCase, last: Checkpoint, steady_flow: State) -> None:
    transport, mesh, unit = case.problem.transport, case.site.mesh, case.site.document.units.time
    forgotten = [name for name, entry in last.engine.items() if _is_forgotten(name, entry)]
    engine = {
        name: entry
        for name, entry in last.engine.items()
        if entry.role is not Role.HINT or name.endswith(("/shown/concentration", "/initial_step"))
    }
    for name in forgotten:
        engine.pop(name, None)
    beside = {name: one for name, one in steady_flow.items() if name not in engine and one.role is Role.PRIMARY}
    beside |= {"centres": Entry(mesh.centres, "m"), "volume": Entry(float(mesh.volumes.sum()), "m^3")}
    species, napl = [one.name for one in transport.species] if transport else [], transport and transport.napl
    if napl:
        beside["napl/cells"] = Entry(napl.cells)
    pictures = Entry([(time, {}) for time, _ in last.recorder[PICTURES].value])
    slim = last._replace(engine=engine, recorder=last.recorder | {PICTURES: pictures})
    time = shown_time(last.time, unit.size.value) if case.problem.outputs else None
    header = {"state_format": FORMAT, "version": last.version, "time": last.time, "forgotten": forgotten}
    header |= {"species": species, "components": [species[place] for place in napl.components] if napl else []}
    header["origin"] = {"title": case.title, "time": time, "unit": unit.text}
    with writing(folder / FILE), (folder / FILE).open("wb") as file:
        write_state(file, slim.state | {MODEL + name: one for name, one in beside.items()}, header, by_content=True)


def read_final_state(folder: Path) -> Checkpoint:
    if not (path := folder / FILE).exists():
        raise CaseError(f"{folder}: {NO_STATE}; or {AFRESH}")
    try:
        with path.open("rb") as file:
            index, stored = read_stored(file)
        state = {name: one for name, one in stored.items() if not name.startswith(MODEL)}
        state |= dict.fromkeys(index["forgotten"], Entry(UNCHANGED, role=Role.HINT))
        return Checkpoint(index["time"], *parted(state), index["version"])
    except Fault as fault:
        raise CaseError(f"{path}: {fault}") from None
    except DAMAGE:
        raise CaseError(f"{path}: is damaged; {AFRESH}") from None
