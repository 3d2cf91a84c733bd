"""Starting a run from the final state of an earlier one.

The new case must be able to hold every species and NAPL that the earlier run left in the ground.
"""

import io
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from rtsim.case.site.site import Site
from rtsim.core.archive import DAMAGE, Cut, read_index, read_state, write_state
from rtsim.core.state import CELL, Entry, Role, State, path
from rtsim.flow.problem import FlowProblem
from rtsim.io.faults import Fault
from rtsim.io.inputs import File
from rtsim.mesh.regridding.transfer import Transfer
from rtsim.transport.geochemistry.problem import Geochemistry
from rtsim.transport.problem import Napl, TransportProblem

FILE, FORMAT = "state.npz", 1
MODEL = "model/"  # the prefix of the file's entries that describe the model, and not the run's state
NO_STATE = f"has no {FILE}, as a folder of an earlier release or of a screening case has none; run its case.toml again"
AMOUNTS = ("mol", "m^3")  # the units of extensive variables, which are shared out when a cell is divided
SAME_PLACE = 1e-6  # relative tolerance: on centres, of the smallest cell's size; and on the total volume


class Start(NamedTuple):
    """What a run takes over from an earlier one, beyond the initial values in its flow and transport problems."""

    origin: dict[str, Any]  # the earlier run's folder, title and time, for the summary
    moles: dict[str, float]  # of each species at the end of the earlier run
    rest: State  # the primary variables that only the solvers know, such as those of a process


def state_file(name: str) -> str:
    """Return the name of the state file for `time.start_from`, which is that file or its results folder."""
    return name if PureWindowsPath(name).suffix == ".npz" else f"{name.rstrip('/')}/{FILE}"


def started(
    site: Site, name: str, flow: FlowProblem, transport: TransportProblem | None
) -> tuple[FlowProblem, TransportProblem | None, Start]:
    """Return the flow and transport problems with an earlier run's final state as their initial one, and a `Start`.

    `name` is that run's results folder, or its state file.
    """
    file_name = state_file(name)
    if file_name != name and site.inputs.lacks(file_name, beside="summary.json"):
        raise Fault("time.start_from", f"{name}: {NO_STATE}")
    with site.inputs.file(file_name, "time.start_from") as file:
        index, state = _read(file)
        _check_cells(site, state)
        primary = {key: one for key, one in state.items() if one.role is Role.PRIMARY}
        water = {key.removeprefix("water/"): primary.pop(key) for key in list(primary) if key.startswith("water/")}
        flow = _flow(flow, water, index["components"], transport)
        transport = _transport(site, transport, primary, index)
        if transport and transport.geochemistry and any(key.startswith("geochemistry/") for key in primary):
            _check_solids(site, transport.geochemistry, primary)
        if transport and transport.napl:
            transport = replace(transport, napl=_napl(site, transport, transport.napl, state, index["components"]))
        elif "napl/moles" in state and state["napl/moles"].value.any():
            raise Fault("", "has an immobile NAPL, and this case has none; add its [napl] table, or dig it out first")
        primary.pop("napl/moles", None)
    rest = primary | {f"water/{key}": one for key, one in flow.initial_state.items()}
    kept = [one for one in index["species"] if one in site.document.species]
    moles = {one: float(state[path("species", one, "budget", "stored")].value.sum()) for one in kept}
    return flow, transport, Start({"results": name} | index["origin"], moles, rest)


def read_stored(file: BinaryIO, cut: Cut | None = None) -> tuple[dict[str, Any], State]:
    """Read the index and all variables of a state file.

    Raises one of the errors in `DAMAGE` if the file is damaged, or a Fault if it has a later format.
    """
    with np.load(file, allow_pickle=False) as stored:
        if (index := read_index(stored))["state_format"] == FORMAT:
            return index, read_state(stored, index, cut)
    raise Fault("", f"has format {index['state_format']}, which needs a newer rtsim")


def moved_state(content: bytes, site: Site, transfer: Transfer) -> bytes:
    """Transfer a state file to the different cells of `site`, and return the bytes of the new file.

    Only what a run needs to start is kept. Ponded water is left out.
    """
    index, stored = read_stored(io.BytesIO(content))
    state = {key: one for key, one in stored.items() if key.endswith("budget/stored")}
    for key, one in stored.items():
        if one.role is Role.PRIMARY and one.place == CELL:
            state[key] = one._replace(value=(transfer.amounts if one.unit in AMOUNTS else transfer.means)(one.value))
    if "napl/moles" in stored:
        bodies, earlier = site.document.napl.values(), stored["napl/moles"].value
        regions = (np.arange(site.mesh.size) if one.mobile else site.cells(str(one.region), "") for one in bodies)
        moles = np.zeros((1 + len(earlier), len(stored[MODEL + "centres"].value)))
        moles[:, stored[MODEL + "napl/cells"].value] = [np.ones(earlier.shape[1]), *earlier]
        moles = transfer.amounts(moles, np.concatenate([np.zeros(0, dtype=int), *regions]))
        state[MODEL + "napl/cells"] = Entry(cells := np.flatnonzero(moles[0]))
        state["napl/moles"] = stored["napl/moles"]._replace(value=moles[1:, cells])
    state |= {MODEL + "centres": Entry(site.mesh.centres), MODEL + "volume": Entry(float(site.mesh.volumes.sum()))}
    write_state(file := io.BytesIO(), state, index)
    return file.getvalue()


def _read(file: File) -> tuple[dict[str, Any], State]:
    try:
        index, state = read_stored(io.BytesIO(file.data))
    except Fault:
        raise
    except DAMAGE:
        raise Fault("", "is damaged, or is not the state of a run; run the earlier case again") from None
    return index, {key.removeprefix(MODEL): one for key, one in state.items()}


def _check_cells(site: Site, state: State) -> None:
    """Check that the stored state has the same cell centres and total volume as the site's mesh."""
    mesh, centres, advice = site.mesh, state["centres"].value, "give both cases the same grid or mesh"
    if len(centres) != mesh.size:
        raise Fault("", f"has {len(centres):,} cells, and this case has {mesh.size:,}; {advice}")
    moved = np.abs(centres - mesh.centres).max() > SAME_PLACE * np.cbrt(mesh.volumes.min())
    if moved or abs(state["volume"].value / mesh.volumes.sum() - 1) > SAME_PLACE:
        raise Fault("", f"has other cells than this case; {advice}")


def _flow(flow: FlowProblem, water: State, components: list[str], transport: TransportProblem | None) -> FlowProblem:
    """Return the flow problem with the stored heads, mobile NAPL and other flow variables as its initial state.

    `components` names the components of the stored NAPL.
    """
    head = water.pop("flow/head").value
    if (volumes := water.get("napl/volumes")) is not None and volumes.value.any():
        own = [transport.species[one].name for one in transport.napl.components] if transport and transport.napl else []
        if flow.napl is None or own != components:
            listed = f" of {', '.join(components)}, in that order" if components else " with no components"
            raise Fault("", f"has a mobile NAPL, so this case needs one{listed}")
        volumes.value[-1] = 0.0  # the volume vacated by dissolved NAPL, which water fills from here on
        saturation = volumes.value.sum(axis=0) / (flow.porosity * flow.mesh.volumes)
        flow = replace(flow, napl=replace(flow.napl, initial=saturation))
    else:
        water = {key: one for key, one in water.items() if not key.startswith("napl/")}
    return replace(flow, initial_head=head if flow.transient else flow.initial_head, initial_state=water)


def _transport(
    site: Site, transport: TransportProblem | None, primary: State, index: dict[str, Any]
) -> TransportProblem | None:
    """Return the transport problem with the stored concentrations as initial ones, and remove those from `primary`."""
    earlier = {name: primary.pop(path("species", name, "concentration")).value for name in index["species"]}
    for name, values in earlier.items():
        if name not in [one.name for one in (transport.species if transport else ())] and values.any():
            raise Fault("", f"holds {name}, and this case does not; add species.{name}")
    if transport is None:
        return None
    keys = [f"species.{name}.initial" for name, one in site.document.species.items() if name in earlier and one.initial]
    for name, source in site.document.sources.items():
        keys += [
            f"sources.{name}.initial_concentration.{one}" for one in source.initial_concentration if one in earlier
        ]
    if keys:
        site.warnings.append(f"No effect, since the concentrations come from time.start_from: {', '.join(keys)}.")
    species = [replace(one, initial=np.maximum(earlier.get(one.name, one.initial), 0.0)) for one in transport.species]
    return replace(transport, species=species)


def _check_solids(site: Site, given: Geochemistry, primary: State) -> None:
    """Refuse sorption sites that the earlier run lacks, which its sorbed moles would not fit. Warn of the rest."""
    advice = "To place new solids, fill an excavation at time zero"
    for name, amounts in zip(given.system.sites, given.ground.solids.sites, strict=False):
        if amounts.any() and path("geochemistry", "sites", name, "moles") not in primary:
            raise Fault("", f"has no sites {name}, and this case starts with some; give both the same. {advice}")
    site.warnings.append(
        f"The waters and solids come from time.start_from. Of geochemistry.zones, only new minerals count. {advice}."
    )


def _napl(site: Site, transport: TransportProblem, napl: Napl, state: State, components: list[str]) -> Napl:
    """Return the NAPL with the stored moles in the cells that the earlier NAPL had. Other cells keep the case's own."""
    if "napl/moles" not in state:
        return napl
    cells, earlier = state["napl/cells"].value, state["napl/moles"].value
    if napl.mobile and not earlier.any():  # as for the flow, which then keeps the case's own saturations
        return napl
    if napl.mobile and "water/napl/volumes" not in state:
        raise Fault("", "has an immobile NAPL, and this case's is mobile; give both cases the same kind")
    column = np.full(site.mesh.size, -1)
    column[napl.cells] = np.arange(len(napl.cells))
    rows = {transport.species[place].name: row for row, place in enumerate(napl.components)}
    moles, shared = napl.moles.copy(), column[cells] >= 0
    moles[:, column[cells[shared]]] = 0.0
    for name, amounts in zip(components, earlier, strict=True):
        has_place = shared & (np.isfinite(napl.solubility[rows[name], column[cells]]) if name in rows else False)
        for cell in cells[(amounts > 0) & ~has_place][:1]:
            advice = "give this case a NAPL with that component there"
            raise Fault("", f"has {name} in a NAPL near {site.place(cell)}; {advice}")
        if name in rows:
            moles[rows[name], column[cells[shared]]] = amounts[shared]
    return replace(napl, moles=moles)
