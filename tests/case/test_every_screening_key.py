"""No key of a screening case is silently ignored: another value changes the results or the warnings, or is refused."""

import re

import pytest

import rtsim
from rtsim.case.reference import tables_of
from rtsim.case.values import Table
from tests.screenings import column, shipped
from validation.vapour_intrusion import petrol

A, S, C, N = "screening.aquifer.", "screening.source.", "screening.cover.", "screening.napl."
FEW = {"observations": {"well": {"at": {"x": 30, "y": 4}, "screen": [-3, -1]}}}
SMEARED = {N + "well_thickness": None, N + "tensions": None, N + "thickness": "0.3 m", N + "saturation": 0.1}
SMEARED |= {N + "mass_fractions": None, N + "mole_fractions": {"benzene": 0.2, "rest": 0.8}}
SMEARED |= {"species.toluene": None, "species.o-xylene": None, N + "van_genuchten.alpha": None}
CASES = [
    *map(shipped, ("machine_factory", "dry_cleaner", "covered_source", "plug_flow", "well_travel", "slug")),
    *map(shipped, ("point_source", "bioscreen", "lnapl_layer", "ldrm")),
    shipped("ogata_banks", {S + "decline": "0.01 1/day", A + "water_diffusion": "1e-7 m^2/s", A + "tortuosity": 0.5}),
    shipped("fractured_clay", {C + "decay": None, C + "half_life.DCE": "9 year", "species.DCE.yield": 0.8}),
    shipped("fractured_clay", {C + "aperture": None, C + "conductivity": "1e-7 m/s"}),
    shipped("patch_source", FEW | {S + "top": "1 m", A + "sides": [-11, 12], A + "thickness": "4 m"}),
    shipped("patch_source", FEW | {S + "width": None, S + "sigma": "4 m", A + "thickness": "4 m"}),
    shipped("dnapl_pool", {A + "thickness": None}),
    shipped("lnapl_layer", SMEARED),
    shipped("skensved", {"screening.pumping": [{"x": 500, "start": "25 year", "end": "35 year", "capture": 0.9}]}),
    shipped("transect_rates", {A + "decay_sorbed": True, "species.toluene.kd": "1 L/kg", A + "bulk_density": "2 kg/L"}),
    shipped("well_travel", {"species.benzene.compound": "toluene"}),
    shipped("well_travel", {"species.benzene.log_kow": 2.0}),
    shipped(
        "covered_source",
        {
            "species.TCE": {"formula": "C2HCl3", "molar_mass": "131 g/mol", "henry": 0.3},
            C + "decay.TCE": "9 1/year",
            C + "reach": None,
            "screening.temperature": "12 degC",
        },
    ),
    shipped("vapour_intrusion", {"screening.soils[0].thickness": "3 m"}),
    shipped("vapour_intrusion", petrol(50)),
    column({"time.end": "60 day", "screening.truncated": True}),
    column({A + "decay": None, "screening.instant_reaction.capacity": "2 mg/L", "time.end": "50 day"}),
]
WORDS = {"vapour intrusion": "pool", "flux": "fixed", "toluene": "benzene", "C2HCl3": "C2Cl4", "TMB": "toluene"}
# They cancel: a molar mass where all is by mass, and the porosity where only the pore velocity acts.
CANCELLING = re.compile(r"molar_mass$|aquifer\.porosity$")
# Tried through comparisons, in tests/studies.
COMPARED = {("ScreeningCover", "retardation"), ("ScreeningDocument", "compare")}
FITTED = {("ScreeningDocument", "measurements")}  # and through calibrations


def leaves(value, path):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, f"{path}[{key}]" if isinstance(key, int) else f"{path}.{key}")
    else:
        yield path, value


def another(value):
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + 1 if isinstance(value, int) else value * 0.99
    number, _, unit = value.partition(" ")
    return f"{float(number) * 1.1 or 0.1} {unit}" if unit and value not in WORDS else WORDS.get(value, "unknown")


def outcome(tables, overrides=None):
    try:
        case = rtsim.load(tables, overrides)
    except rtsim.CaseError:
        return "refused"
    readings = case.readings()
    return [(one.key, f"{one.value:.10g}") for one in readings], case.warnings


@pytest.mark.parametrize("tables", CASES, ids=[tables["screening"]["model"] for tables in CASES])
def test_each_value_acts(tables):
    before = outcome(tables)
    assert before != "refused" and before[1] == []
    given = [pair for part in ("screening", "species") for pair in leaves(tables.get(part, {}), part)]
    idle = [
        key for key, value in given if not CANCELLING.search(key) and outcome(tables, {key: another(value)}) == before
    ]
    assert idle == []


def given_keys(table):
    for name in table.model_fields_set:
        yield type(table).__name__, name
        value = getattr(table, name)
        for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]:
            if isinstance(item, Table):
                yield from given_keys(item)


def test_the_cases_cover_the_schema():
    tried = {key for tables in CASES for key in given_keys(rtsim.load(tables).document)}
    tables = [table for table in tables_of("screening-keys") if table.__name__ not in ("Comparison", "DepletingSource")]
    keys = {(table.__name__, name) for table in tables for name in table.model_fields}
    assert keys - tried == COMPARED | FITTED | {("ScreeningDocument", "ecosystem")}  # in test_every_receptor_key.py
