"""Synthetic cases of `benchmarks/stress.py`, each of a kind that is easy to get wrong. `run` checks their balance."""

from argparse import Namespace
from pathlib import Path

import pytest

# Each with its title, an earlier end, and more steps than a smooth solution needs.
HARD = {
    "a mineral that runs out, with a debt in its empty cells": ("100186: soil section", None, 1000),
    "an isotherm beside a slowly dissolving NAPL": ("100187: soil section with remedies and processes", "1 day", 300),
    "the last traces of a product in stagnant water": ("100430: column and processes", None, 1000),
    "a species that is nowhere yet, beside a matrix": (
        "100559: soil section with remedies and processes",
        "20 day",
        300,
    ),
    "a trace metal that sorbs between two visits to PHREEQC": (
        "100777: column with remedies and geochemistry",
        "2200 day",
        400,
    ),
    "the rounding of electrons in water with no redox buffer": (
        "100723: soil section with remedies and processes and geochemistry",
        "20 day",
        100,
    ),
    "free CO2 that rings between visits to PHREEQC": ("100974: column and processes and geochemistry", "28 day", 1200),
    "bubbles that form at once as a cell fills": ("101114: column and geochemistry", "47.3 day", 600),
    "a product that starts from nothing, in an observed mass": (
        "101373: block with remedies and processes",
        "1 day",
        300,
    ),
    "a rate that underflows ahead of a front": ("101606: tetrahedra, unconfined and processes", "1 day", 300),
    "carbonate on a surface, beside CO2 in the soil gas": (
        "103289: soil section with remedies and processes and receptors and geochemistry",
        "20 day",
        120,
    ),
    "a cell that the steady state dries, and a NAPL in very short steps": (
        "102053: triangles, richards",
        "0.01 day",
        300,
    ),
    "dry sand whose steady heads go back and forth": ("103447: spill with remedies and processes", "1 day", 300),
    "limiters that keep swinging": ("100552: tetrahedra, unconfined and processes", None, 1000),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_it_finishes(run, name, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    import stress

    (title, end, most), steps = HARD[name], []
    tables = stress.draw(Namespace(**dict.fromkeys(stress.SHARES)), int(title.partition(":")[0]), tmp_path)
    assert tables["title"] == title, "the numbers now draw other cases"

    def count(share):
        steps.append(share)
        assert len(steps) < most

    assert run(tables, {"time.end": end} if end else None, progress=count).summary["status"] == "complete"
