"""Synthetic sites of `benchmarks/stress.py --sites` on whose flat cells a plain iteration finds no steady state."""

from pathlib import Path

import numpy as np
import pytest

import rtsim
from validation.harness import entry


@pytest.fixture
def steady_site(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from random_sites import Site

    def draw(title):
        site = Site(int(title.partition(":")[0]), tmp_path)
        assert site.tables["title"] == title, "the numbers now draw other sites"
        if "time" in site.tables:
            site._make_steady()
        return site.tables

    return draw


@pytest.mark.slow
def test_a_steady_plume_on_flat_tetrahedra_is_the_one_that_a_long_run_ends_with(run, steady_site):
    tables = steady_site("9: tetrahedra, unconfined")
    steady, late = run(tables), run(tables | {"time": {"end": "1e6 year"}})
    assert max(steady.summary["balance_error"].values()) < 1e-6
    for name in tables["species"]:
        found, expected = (results.field(name) for results in (steady, late))
        assert np.abs(found - expected).mean() < 0.01 * expected.mean()


@pytest.mark.slow
def test_a_steady_plume_is_found_where_under_relaxation_alone_would_circle(run, steady_site):
    tables = steady_site("1089: tetrahedra, unconfined")
    results = run(tables)
    assert max(results.summary["balance_error"].values()) < 1e-6
    source = float(tables["sources"]["leak"]["fixed_concentration"]["n-decane"].split()[0])
    assert results.field("n-decane").max() == pytest.approx(source, rel=1e-3)


@pytest.mark.slow
def test_steady_flow_round_a_dissolving_napl_does_not_flicker(steady_site, tmp_path):
    """One cell here is wet only while it counts as dry."""
    from random_sites import Site

    with rtsim.Simulation(rtsim.load(Site(100610, tmp_path).tables), tmp_path / "out", report=False) as model:
        heads = []
        for _ in range(40):
            model.step()
            heads.append(model.field("head").copy())
    assert np.abs(np.diff(heads[20:], axis=0)).max() < 1e-3  # m: the NAPL has hardly changed


def test_steady_richards_flow_is_found_on_flat_triangles(run, steady_site):
    results = run(steady_site("58: triangles, richards"))
    assert max(results.summary["balance_error"].values()) < 1e-6
    # All of 119 mm/year soaks into the sand, over 375.15 m.
    rain = entry(results.budget, "rate", term="boundary:ground", quantity="water")
    assert rain == pytest.approx(0.119 / 365.25 * 375.15, rel=1e-3)
