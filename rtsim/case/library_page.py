"""The compound library as a page of the manual. `make docs` writes it to docs/library-tables.md."""

import sys

from rtsim.case.species.compounds import library_properties
from rtsim.case.species.toxicity import KINDS
from rtsim.chemistry import library
from rtsim.physics.estimates import karickhoff_partition

INTRODUCTION = """\
# Library tables

<!-- Made by `make docs`. To change it, edit rtsim/chemistry/library/. -->

[Library](library.md) says how a case uses these. Numbers in brackets are [sources](#sources).
"""
VALUES = """\
## Properties

They are for 25 °C, and densities for 20 °C. Henry's constant is the concentration in gas over that in water. A Koc that
is marked as an estimate follows from log Kow.
"""
TEMPERATURE = """\
## Dependence on temperature

Where no slope is listed, it is the enthalpy over the gas constant, and the solubility does not change with temperature.
"""
EARLIER = """\
## Values of the first release

Give these as a species' own keys to get an [earlier result](library.md#reproducing-a-result-of-release-01) back.
"""
MILES = """\
Miles (2007) is *Practical Approaches to Modelling Natural Attenuation Processes at LNAPL Contaminated Sites*,
dissertation, Tübingen.
"""
COLUMNS = {"molar_mass": "Molar mass", "solubility": "Solubility", "henry": "Henry", "log_kow": "log Kow", "koc": "Koc"}
COLUMNS |= {"vapour_pressure": "Vapour pressure", "density": "Density"}
SLOPES = {"vaporisation_enthalpy": "Enthalpy of vaporisation (kJ/mol)", "henry_slope": "Slope B (K)"}


def _row(cells: list[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _table(header: list[object], rows: list[list[object]]) -> list[str]:
    return [_row(header), "|---" * len(header) + "|", *map(_row, rows), ""]


def _cited(values: dict[str, library.Value], sources: list[str]) -> dict[str, str]:
    """Return each value as text, followed by the number of its source. New sources are appended to `sources`."""
    sources += [source for source in dict.fromkeys(one.source for one in values.values()) if source not in sources]
    return {key: f"{written} [{sources.index(source) + 1}]" for key, (written, source) in values.items()}


def _properties(entry: library.Compound, sources: list[str]) -> list[object]:
    cells = _cited(entry.values, sources)
    others = [f"{key.replace('_', ' ')} {text}" for key, text in cells.items() if key not in COLUMNS | SLOPES]
    if "koc" not in cells and (koc := library_properties(entry).get("koc")):
        cells["koc"] = f"{1e3 * koc.value:.3g} L/kg, estimate"
    return [entry.name, *(cells.get(key, "") for key in COLUMNS), "; ".join(others + ["solid"] * entry.solid)]


def _by_temperature(entry: library.Compound, sources: list[str]) -> list[object]:
    cells = _cited(entry.values, sources)
    return [entry.name, *(cells.get(key, "") for key in SLOPES), f"{library_properties(entry)['henry'].value:.3g}"]


def _earlier(entry: library.Compound) -> list[object]:
    """Return a compound's row in the table of the first release's values: name, Koc, Henry's constant, solubility."""
    kow = entry.values.get("log_kow")
    koc = f"{1e3 * karickhoff_partition(kow.written):.5g} L/kg" if kow else ""
    henry = entry.earlier.get("henry", entry.values["henry"].written)
    return [entry.name, koc, henry, entry.earlier.get("solubility", "")]


def library_page() -> str:
    entries, sources = library.compounds().values(), list[str]()
    volatile = [entry for entry in entries if "henry" in entry.values]
    names: list[list[object]] = [[one.name, one.formula, "; ".join(one.cas), "; ".join(one.aliases)] for one in entries]
    lines = [INTRODUCTION, "## Names\n", *_table(["Name", "Formula", "CAS number", "Also"], names)]
    lines += [VALUES, *_table(["Name", *COLUMNS.values(), "Other"], [_properties(one, sources) for one in entries])]
    lines += ["### Notes\n", *(f"- {entry.name}: {note}" for entry in entries for note in entry.notes.values()), ""]
    rows = [_by_temperature(entry, sources) for entry in volatile]
    lines += [TEMPERATURE, *_table(["Name", *SLOPES.values(), "Henry at 10 °C"], rows)]
    toxic = {entry.name: _cited(values, sources) for entry in entries if (values := library.toxicity(entry))}
    header: list[object] = [f"{key.replace('_', ' ').capitalize()} ({kind.unit})" for key, kind in KINDS.items()]
    rows = [[name, *(cells.get(key, "") for key in KINDS)] for name, cells in toxic.items()]
    lines += ["## Toxicity\n", "[Risk](risk.md#toxicity-values) says when a case takes these.\n"]
    lines += _table(["Name", *header], rows)
    rows = [_earlier(entry) for entry in volatile if entry.first_names]
    lines += [EARLIER, *_table(["Name", "`koc`", "`henry`", "`solubility`"], rows)]
    lines += ["## Sources\n", MILES, *(f"{number}. {source}" for number, source in enumerate(sources, 1))]
    lines += ["\n## Soil textures\n", f"Source: {library.texture_source()}.\n"]
    textures = library.textures()
    lines += _table(["Texture", *textures["sand"]], [[name, *values.values()] for name, values in textures.items()])
    return "\n".join(lines)


if __name__ == "__main__":
    sys.stdout.buffer.write(library_page().encode())
