"""The kerosene site (`cases/tl1.toml`), against a second implementation and MIN3P 2.6.2 on the same case and grid."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .harness import CASES, About, Check, Evidence, Runs, against_codes, entry

ABOUT = About(
    "A kerosene site: Tanklager 1",
    "The shipped case tl1: 11 components dissolve and evaporate from a smear zone for 50 years, on 15,750 cells. The "
    "values are those of Miles (2007).",
    "A second, separate implementation and MIN3P 2.6.2, on the same case and grid. Their figures stand in each check.",
    "the codes are compared on one grid.",
)
# What to read, and the figures of the second solver and of MIN3P.
FIGURES: list[tuple[str, str, float, dict[str, str], tuple[float, float]]] = [
    ("water in upstream (m³/year)", "rate", 50, {"quantity": "water", "term": "boundary:upstream"}, (48.2, 48.7)),
    (
        "water out downstream (m³/year)",
        "rate",
        50,
        {"quantity": "water", "term": "boundary:downstream"},
        (-92.6, -93.1),
    ),
    ("TMB plume at 12 years (m)", "value", 12, {"name": "tmb_plume"}, (79, 81)),
    ("TMB plume at 24 years (m)", "value", 24, {"name": "tmb_plume"}, (79, 80)),
    ("TMB plume at 50 years (m)", "value", 50, {"name": "tmb_plume"}, (77, 76)),
    ("TMB below the source (µg/L)", "value", 12, {"name": "below_source", "variable": "tmb124"}, (463, 467)),
    ("TMB in the well (µg/L)", "value", 12, {"name": "downstream_well", "variable": "tmb124"}, (131, 130)),
    ("TMB at the soil-gas point (µg/L)", "value", 12, {"name": "soil_gas", "variable": "tmb124"}, (468, 471)),
    ("TMB left in the NAPL (mol)", "amount", 50, {"quantity": "tmb124", "term": "stored:napl"}, (72.6, 71.9)),
    ("toluene left in the NAPL (mol)", "amount", 50, {"quantity": "toluene", "term": "stored:napl"}, (0.038, 0.035)),
]


def checks(overrides: Mapping[str, Any] | None = None) -> Iterator[Evidence]:
    with Runs() as run:
        results = run(CASES / "tl1.toml", overrides)
        rows = []
        for label, column, time, labels, others in FIGURES:
            ours = entry(results.observations if column == "value" else results.budget, column, time, **labels)
            rows.append((ours, *others))
            name = f"{label}: {ours:.3g} against {others[0]} and {others[1]}; larger relative difference"
            yield Check(name, max(abs(ours / other - 1) for other in others), at_most=0.1)
        yield against_codes(np.abs(rows))
        yield from run.soundness()
