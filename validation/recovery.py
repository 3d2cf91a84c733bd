"""What the two calibrations to synthetic data share."""

import math
from collections.abc import Iterator, Mapping
from tempfile import TemporaryDirectory
from typing import Any

import rtsim

from .harness import CASES, Check, Evidence, Plot, Runs


def recovered(
    name: str, truth: Mapping[str, float], scale: str, overrides: Mapping[str, Any] | None = None
) -> Iterator[Evidence]:
    """Each value that made the data must lie within its 95% limits, and those within a factor of two."""
    case = rtsim.load(CASES / f"{name}.toml", overrides)
    with TemporaryDirectory() as out:
        results = rtsim.calibrate(case, out, workers=Runs.threads, report=False, accuracy=False)
        estimates, fit = results.table("estimates"), results.fit
    assert fit is not None and list(estimates.parameter) == list(truth)
    for row in estimates.itertuples():
        margin, true = math.log(row.high / row.estimate), truth[row.parameter]
        text = f"{row.parameter}: {row.estimate:.3g} ({row.low:.3g} to {row.high:.3g}) against {true:g} {row.unit}"
        yield Check(f"{text}; error over margin", abs(math.log(row.estimate / true)) / margin, at_most=1)
        yield Check(f"{row.parameter}: upper limit over estimate", math.exp(margin), at_most=2)
    values = fit[fit.relation == "="]
    curves = {
        name: (None, own.modelled.to_numpy(), own.measured.to_numpy()) for name, own in values.groupby("variable")
    }
    yield Plot("The best run", "synthetic measurement", "rtsim", curves, scale)
