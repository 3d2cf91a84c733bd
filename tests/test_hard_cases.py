"""Synthetic cases of `benchmarks/stress.py`, each of a kind that is easy to get wrong. `run` checks their balance."""

from argparse import Namespace
from pathlib import Path

import pytest

HARD = {
    "a mineral that runs out, with a debt in its empty cells": ("100186: soil section", None),
    "an isotherm beside a slowly dissolving NAPL": ("100187: soil section with remedies and processes", "1 day"),
    "the last traces of a product in stagnant water": ("100430: column and processes", None),
    "limiters that keep swinging": ("100552: tetrahedra, unconfined and processes", None),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_it_finishes(run, name, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    import stress

    (title, end), steps = HARD[name], []
    tables = stress.draw(Namespace(**dict.fromkeys(stress.SHARES)), int(title.partition(":")[0]), tmp_path)
    assert tables["title"] == title, "the numbers now draw other cases"

    def count(share):
        steps.append(share)
        assert len(steps) < 2000

    assert run(tables, {"time.end": end} if end else None, progress=count).summary["status"] == "complete"
