"""The conversion of SI values to the tables of a case, and of those tables to TOML that a user can read and extend."""

import json
import re
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.screening.case import ScreeningCase
from rtsim.case.screening.drops import identity
from rtsim.results.screening.scales import Scales
from rtsim.screening.base.ground import Chains
from rtsim.studies.twins.axes import Axis

Tables = dict[str, Any]
BULK_DENSITY = 1700.0  # kg/m³; arbitrary, since only its product with Kd has an effect
CONDUCTIVITY = 1e-4  # m/s; arbitrary, for twins in which only the flux matters


def unique(name: str, taken: Collection[str]) -> str:
    """Return the name, with underscores appended until it is not among those `taken`."""
    return unique(f"{name}_", taken) if name in taken else name


class CaseWriter:
    """A writer of the parts of a twin's case. It takes SI values, and writes them in the screening case's units."""

    def __init__(self, case: ScreeningCase) -> None:
        self.case, self.names, self.scales = case, case.model.names, Scales(case)

    def value(self, value: float, kind: str, species: int | None = None) -> str:
        """Return an SI value as text with a unit. `species` is the index that converts moles to mass."""
        shown = value / self.scales.size(kind, species)
        return f"{shown if abs(shown) > 1e-30 else 0:.10g} {self.scales.unit(kind)}"

    def by_species(self, values: Array, kind: str, times: Array | None = None, between: str = "") -> Tables:
        """Return a table with a value for each species.

        With several `times`, `values` is by species and time, and each species gets a series. `between` is the series'
        rule of interpolation.
        """
        if times is None or len(times) == 1:
            return {name: self.value(np.ravel(values[at])[0], kind, at) for at, name in enumerate(self.names)}
        when = [self.value(time, "time") for time in times]
        rows = ([self.value(one, kind, at) for one in row] for at, row in enumerate(values))
        more = {"between": between} if between else {}
        return {name: {"times": when, "values": row, **more} for name, row in zip(self.names, rows, strict=True)}

    def at(self, *coordinates: float) -> list[float]:
        """Return coordinates, given in metres, in the case's unit of length."""
        return [float(f"{one / self.scales.length:.11g}") + 0.0 for one in coordinates]

    def grid(self, level: int, **axes: Axis) -> Tables:
        """Return the [grid] table of these axes at a level of refinement."""
        grid = {}
        for name, axis in axes.items():
            segments = [
                {"to": self.at(end)[0], "cells": cells} | ({"growth": growth} if growth != 1 and cells > 1 else {})
                for end, cells, growth in axis.pieces(level)
            ]
            grid[name] = [{"from": self.at(axis.start)[0]} | segments[0], *segments[1:]]
        return grid

    def opening(self, title: str) -> Tables:
        """Return the first keys of a case: its format, title and units."""
        units = self.case.units.used_by(self.case.tables)
        return {"format": 1, "title": f"{self.case.title}: {title}", "units": units}

    def timing(self, times: list[float], tolerance: float) -> Tables:
        """Return the [time] and [solver] tables for these output times [s]; nothing if there are none."""
        if not times:
            return {}
        timing: Tables = {"end": self.value(times[-1], "time")}
        timing |= {"outputs": [self.value(time, "time") for time in times[:-1]]} if times[1:] else {}
        return {"time": timing, "solver": {"tolerance": float(f"{max(tolerance, 1e-7):.2g}")}}

    def chemistry(
        self, porosity: float, decay: Array, retardation: Array, sorbed: bool, chains: Chains | None
    ) -> Tables:
        """Return the [species] table, and a reaction for each species that decays into another.

        Retardation factors are written as Kd. `sorbed` says whether the sorbed mass decays too.
        """
        species = {name: identity(self.case.keys, name) for name in self.names}
        reactions = {}
        for place, name in enumerate(self.names):
            sorbs, daughter = retardation[place] > 1, chains.daughters[place] if chains else None
            if sorbs:
                species[name]["kd"] = f"{(retardation[place] - 1) * porosity / BULK_DENSITY * 1e3:.10g} L/kg"
            if decay[place] and daughter is None:
                species[name] |= {"decay": self.value(decay[place], "rate")} | (
                    {"decay_sorbed": sorbed} if sorbs else {}
                )
            elif decay[place] and daughter is not None and chains:
                reactions[f"{name}_decay"] = {
                    "equation": f"{name} -> {chains.yields[place]:.10g} {self.names[daughter]}",
                    "rate": self.value(decay[place], "rate"),
                    "order": {name: 1},
                    "balanced": False,
                } | ({"sorbed": sorbed} if sorbs else {})
        return {"species": species} | ({"reactions": reactions} if reactions else {})

    def material(self, porosity: float, sorbs: bool, conductivity: float = CONDUCTIVITY, **spreading: float) -> Tables:
        """Return the table of a material. `spreading` gives its dispersivities [m] by direction."""
        material: Tables = {"conductivity": f"{conductivity:.10g} m/s", "porosity": float(porosity)}
        material |= (
            {"dispersivity": {name: self.value(one, "length") for name, one in spreading.items()}} if spreading else {}
        )
        return material | ({"bulk_density": f"{BULK_DENSITY:g} kg/m^3"} if sorbs else {})


def diffusion(coefficient: float, tortuosity: float | str = "none") -> Tables:
    """Return the [transport] table for a diffusion coefficient in water [m²/s]."""
    return {"transport": {"tortuosity": tortuosity, "water_diffusion": f"{coefficient:.10g} m^2/s"}}


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }" if value else "{}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _table(path: list[str], table: Mapping[str, Any]) -> list[str]:
    """Return the TOML lines of the table at `path`. A nested table is written inline if it fits on one line."""
    lines, later = [], []
    for key, value in table.items():
        line = f"{_key(key)} = {_inline(value)}"
        if isinstance(value, Mapping) and (not path or len(line) > 120):
            later += _table([*path, key], value)
        elif isinstance(value, list) and len(line) > 120:
            rows = [f"{_inline(item)}," for item in value]
            if not isinstance(value[0], Mapping | list):
                rows = [" ".join(rows[start : start + 5]) for start in range(0, len(rows), 5)]
            lines += [f"{_key(key)} = [", *(f"  {row}" for row in rows), "]"]
        else:
            lines.append(line)
    heading = ["", f"[{'.'.join(map(_key, path))}]"] if path and (lines or not table) else []
    return heading + lines + later


def as_text(tables: Tables, comment: str) -> str:
    """Return the tables as TOML, under a comment.

    Short tables are written inline, which no TOML writer among rtsim's dependencies does.
    """
    notes = textwrap.wrap(comment, 118)
    return "\n".join([*(f"# {line}" for line in notes), *_table([], tables), ""])
