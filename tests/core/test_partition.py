"""The seam for a distributed run. Here a second process has an exact copy of the model, so every total must double."""

import numpy as np
import pytest

from rtsim.core import partition
from tests.resumed import CASES

pytestmark = pytest.mark.usefixtures("site_files")
QUICK = ("pulse", "napl", "weather")


class Mirrored(partition.Partition):
    exchanges = 0

    def sum(self, partial):
        return tuple(2 * one for one in partial) if isinstance(partial, tuple) else 2 * partial

    def exchange(self, values):
        self.exchanges += 1


@pytest.mark.parametrize(
    "name",
    [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in ("network, dug out", "wells", "spill, dug out"))],
)
def test_every_total_goes_through_it(run, name):
    tables, overrides, _ = CASES[name]
    alone = run(tables, overrides)
    with partition.using(mirror := Mirrored()):
        both = run(tables, overrides)  # which also checks that the books balance
    assert mirror.exchanges >= both.summary["steps"]
    for quantity, rows in alone.budget.groupby("quantity"):
        found = both.budget.amount[both.budget.quantity == quantity].tolist()
        assert found == pytest.approx((2 * rows.amount).tolist(), abs=0.01 * rows.amount.abs().max())
    assert both.field("head") == pytest.approx(alone.field("head"), abs=0.01 * np.ptp(alone.field("head")))
