"""Conversion of checkpoints of format 1, which held a tree of the solvers' attributes, to named state.

The tree is flattened to paths such as "0/flow/ledger/gains", and the paths are renamed. Values that only guided a
solver are left out.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from rtsim.core.archive import decoded
from rtsim.core.state import UNCHANGED, Entry, State, path
from rtsim.engines.interface import Problem
from rtsim.flow.problem import FlowState

# A path gets the new name of the first pattern that matches its start. In a new name, {0} is the matched group, and
# a word in braces is either the rest of the path, renamed by the table of that name, or a name looked up by position.
TABLES = {
    "engine": {
        "0/excavated": "excavations_done",
        "0/flow/": "water/{flow}",
        r"0/(?:transport/solvers|species)/(\d+)/": "species/{name}/{species}",
        "0/transport/network/": "reactions/{network}",
        "0/transport/napl/": "napl/{napl}",
        "1/": "stepping/{pace}",
    },
    "flow": {
        "ledger/": "budget/{ledger}",
        "(?:last_)?gains": "budget/last_gains",
        "state/pool/permeability": "flow/napl/relative_permeability",
        "state/pool/(.+)": "flow/napl/{0}",
        "state/(?!pool)(.+)": "flow/{0}",
        "(?:balance/water|balance|level)/head": "balance/head_above_datum",
        "(?:balance/water|balance|level)/water$": "balance/stored_water",
        "(?:balance/water|balance|level)/wetness/content$": "balance/pore_water",
        "balance/phases/water$": "balance/water_saturation",
        "balance/phases/napl_permeability": "balance/napl_relative_permeability",
        "balance/phases/liquid_pressure": "balance/liquid_pressure_head",
        "(?:last_)?change": "balance/last_change",
        "(?:heads|trends/0)/": "predictor/head/{predictor}",
        "trends/1/": "predictor/napl_saturation/{predictor}",
        "(?:contents|waters|trends/2)/": "predictor/stored_water/{predictor}",
        r"equations/(?:water/)?laws/(\d+)/": "boundaries/{boundary}/{weather}",
        "equations/pores/memory": "napl/hysteresis",
        "equations/pores/lowest": "napl/lowest_apparent_saturation",
        "saturation": "napl/effective_saturation",
        "inventory/volumes": "napl/volumes",
        "inventory/last/0": "napl/last_transfers",
        "inventory/last/1": "napl/last_gains",
        "inventory/vacating": "napl/vacating_time",
        "last_dissolved": "napl/last_dissolved",
        "napl_ledger/": "napl/budget/{ledger}",
    },
    "weather": {"depth": "ponded_depth", "(.+)": "{0}"},
    "ledger": {"stored_rates": "storage_rates", "initial$": "initial_amounts", "(.+)": "{0}"},
    "predictor": {"sizes": "steps", "(.+)": "{0}"},
    "species": {
        "(concentration|peak|ceiling|seed)": "{0}",
        "account/ledger/": "budget/{ledger}",
        "account/escape": "budget/vapour_escaped",
        "account/dug": "budget/excavated",
        "account/brought": "budget/brought_by_napl",
        "account/amounts": "moles",
        "account/(transfers|gains)": "last_{0}",
        "trend/": "predictor/{predictor}",
        "bounded": "is_bounded",
        "water$": "water_volume",
        "water_change": "last_water_change",
        "sorption": "sorption_capacity",
        "level": "expected_peak",
    },
    "network": {
        "extents/totals": "extents",
        "extents/last$": "last_extents",
        "extents/last_made": "last_production",
        "extents/unstored": "unstored",
        "volumes": "reacting_volumes",
    },
    "napl": {
        "moles": "moles",
        "arrived": "available_moles",
        "change": "last_change",
        "initial": "initial_moles",
        "last_size": "last_step",
        "trend/": "predictor/{predictor}",
    },
    "pace": {
        "time": "time",
        "origin": "last_change_of_input",
        "number": "steps_since_restart",
        "last_size": "last_step",
        "size": "next_step",
        "setbacks": "failures",
    },
    "recorder": {
        r"tables/(\d+)/written": "tables/{table}/size_and_checksum",
        "fields/written": "fields/times_and_sizes",
        "history/columns": "report/curves",
        "history/(.+)": "report/{0}",
        "observer/warnings": "warnings",
        "observer/beyond_the_grid": "plumes_beyond_the_grid",
        "receptors/peaks": "receptors/peaks",
        "receptors/course": "receptors/curves",
        "receptors/water": "receptors/highest_discharge",
        "receptors/written": "receptors/written_times",
        "receptors/risk/written": "receptors/risk.csv/size_and_checksum",
        "follower/found": "outcomes/found",
        "follower/latest": "outcomes/latest_time",
        "fit/pairs": "fit/pairs",
        "fit/before": "fit/last_readings",
        "steps": "steps",
        "lowest": "lowest_concentration",
        "highest": "highest_earlier",
        "observed": "last_observed_time",
        "errors": "balance_errors",
        "element_errors": "element_balance_errors",
    },
}


def _plain(tree: Any) -> Any:
    """Return an encoded tree with each record replaced by a tuple, as format 2 stores it."""
    if isinstance(tree, dict) and "record" in tree:
        return {"tuple": [_plain(item) for item in tree["record"][1].values()]}
    if isinstance(tree, dict):
        return {kind: _plain(content) for kind, content in tree.items()}
    return [_plain(item) for item in tree] if isinstance(tree, list) else tree


def _flattened(tree: Any, array: Callable[[int], np.ndarray], at: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the path and the decoded value of each leaf of a tree. `array` returns a stored array by its index."""
    ((kind, content),) = tree.items() if isinstance(tree, dict) else [("", tree)]
    of_objects = kind == "list" and any(isinstance(item, dict) and "object" in item for item in content)
    if kind in ("object", "record"):
        parts = content if kind == "object" else content[1]
    elif of_objects or at.endswith("inventory/last/"):
        parts = dict(enumerate(content))
    else:
        yield at[:-1], decoded(_plain(tree), array)
        return
    for name, part in parts.items():
        yield from _flattened(part, array, f"{at}{name}/")


def _renamed(old: str, table: str, listed: Mapping[str, list[str]]) -> str | None:
    """Return the current name for a path of format 1 by the patterns of `table`, or None if it has none.

    `listed` gives the names of the species, boundaries and tables, which format 1 identified by position.
    """
    for pattern, name in TABLES[table].items():
        if found := re.match(pattern, old):
            parts: dict[str, str | None] = {}
            for key in re.findall(r"{([a-z]+)}", name):
                parts[key] = (
                    path(listed[key][int(found[1])]) if key in listed else _renamed(old[found.end() :], key, listed)
                )
            return None if None in parts.values() else name.format(*found.groups(), **parts)
    return None


def upgraded(stored: Mapping[str, np.ndarray], index: Mapping[str, Any], problem: Problem) -> tuple[State, State]:
    """Return the named states of the engine and of the recorder, from an open .npz file of format 1."""
    transport = problem.transport
    listed = {
        "name": [species.name for species in transport.species] if transport else [],
        "boundary": problem.flow.terms,
        "table": ["observations.csv", "budget.csv", *["emission.csv"] * bool(transport and transport.napl), "fit.csv"],
    }

    def state(part: str) -> State:
        arrays = [stored[f"{part}_{place}"] for place in range(index[part]["arrays"])]
        values = dict(_flattened(index[part]["tree"], arrays.__getitem__))
        if values.get("0/flow/state", UNCHANGED) is None:
            values |= {f"0/flow/state/{one.name}": UNCHANGED for one in FlowState.VARIABLES}
        return {name: Entry(value) for old, value in values.items() if (name := _renamed(old, part, listed))}

    engine, recorder = state("engine"), state("recorder")
    if hysteresis := engine.get("water/napl/hysteresis"):  # format 1 has the cells on the first axis
        engine["water/napl/hysteresis"] = Entry(hysteresis.value.T)
    return engine, recorder | {"highest_by_cell": Entry({})}
