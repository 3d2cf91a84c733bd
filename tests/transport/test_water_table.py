"""Sources and screens near the water table."""

from pathlib import Path

import pytest

from tests.sites import HEADER, SOLUTE, soil, steps
from validation.harness import axis, entry

DRY = Path(__file__).parents[1] / "faults" / "dry_source.toml"


def about_the_source(results):
    return " ".join(one for one in results.summary["warnings"] if one.startswith("sources.leak"))


def test_a_source_follows_a_falling_water_table(run):
    falling = {"times": ["0 day", "200 day"], "values": ["7 m", "3 m"], "between": "linear"}
    case = {
        "flow.steady": False,
        "flow.initial": "steady",
        "materials.sand.specific_yield": 0.2,
        "time.end": "2000 day",
    }
    case |= {"boundaries.up.head": falling, "boundaries.lake.head": "2 m", "grid.x[0].cells": 10}
    results = run(DRY, case | {"sources.leak.at": {"x": 35, "z": 5}})
    assert entry(results.budget, "amount", quantity="A", term="source:leak") == pytest.approx(2000 * 0.05)
    assert entry(results.observations, "value", name="out", variable="A") == pytest.approx(5, rel=0.02)
    assert "highest wet cell" in about_the_source(results) and "and perhaps later" in about_the_source(results)


def test_a_source_that_recharge_rinses_stays_where_it_is(run):
    rain = {"side": "zmax", "recharge": steps(0, "0 mm/day", 10, "1 mm/day")}
    case = {"flow.steady": False, "flow.initial": "steady", "materials.sand.specific_yield": 0.2, "time.end": "5 day"}
    results = run(DRY, case | {"boundaries.sky": rain})
    assert results.cell_centres[results.field("A").argmax(), 2] == 17 and not about_the_source(results)


def test_a_held_concentration_in_a_dry_cell_gets_a_warning(run):
    held = {"sources.leak.mass_rate": None, "sources.leak.fixed_concentration.A": "1 mg/L", "time.end": "1 year"}
    assert "next to nothing" in about_the_source(run(DRY, held))


@pytest.mark.parametrize("cells", [4, 7, 16])
def test_soil_under_slight_suction_is_not_sampled_in_thick_cells(run, cells):
    """Heavy rain keeps the sand within 0.1 m of saturation, and only the water above the water table has solute."""
    tables = HEADER | {
        "grid": {"z": axis(0, 8, cells)},
        "regions": {"top": {"z": [4, 8]}},
        "materials": {"soil": soil("sand")},
        "flow": {"model": "richards", "steady": True},
        "boundaries": {"base": {"side": "zmin", "head": "2 m"}, "sky": {"side": "zmax", "recharge": "10 cm/day"}},
        "species": {"A": SOLUTE},
        "sources": {"soil": {"region": "top", "initial_concentration": {"A": "1 mg/L"}}},
        "time": {"end": "1 s"},
        "observations": {"screen": {"at": {}, "screen": [0, 8]}},
    }
    seen = run(tables).observations
    assert entry(seen, "value", 0, name="screen", variable="A") == 0
