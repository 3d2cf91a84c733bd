"""Transient flow that has become steady is kept as it is, until an input changes."""

import pytest

from rtsim.flow.cell_heads import CellHeads
from tests.sites import aquifer, steps


def test_settled_flow_is_not_solved_again_and_still_follows_its_boundary(run, monkeypatch):
    solved, real = [], CellHeads.step
    monkeypatch.setattr(CellHeads, "step", lambda *given: solved.append(1) or real(*given))
    ends = {"inlet": {"side": "xmin", "head": steps(0, "21 m", 3, "22 m"), "concentration": {"solute": "1 mg/L"}}}
    ends["outlet"] = {"side": "xmax", "head": "20 m"}
    changes = {"boundaries": ends, "flow": {"model": "saturated", "steady": False, "initial": {"head": "20 m"}}}
    changes |= {"materials.sand.specific_storage": "1e-4 1/m", "materials.sand.conductivity": "5 m/day"}
    results = run(aquifer(), changes | {"time.outputs": ["2.9 day"]})
    assert len(solved) < 0.8 * results.summary["steps"]
    for time, drop in ((2.9, 1), (5, 2)):  # Darcy's law, long after the minutes that the head takes to spread
        assert results.field("darcy_flux", time)[:, 0] == pytest.approx(5 * drop / 10, rel=1e-6)
