"""Brand's east plume with pH and minerals (`cases/brand_geochemistry.toml`), at 40 years.

No rate of the case depends on the pH, and Fe(II) and methane inhibit nothing. So it must degrade what the codes do on
`brand_east`. And with siderite, each mole of Fe(III) that is reduced must be found as Fe(II) or oxidised again.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .brand import DEGRADED, degraded
from .harness import CASES, About, Check, Evidence, Runs, against_codes, entry

ABOUT = About(
    "A redox plume with pH and minerals: Brand",
    "The shipped case brand_geochemistry: 21 reactions, three minerals, an exchanger and degassing, for 40 years.",
    "The second implementation and MIN3P 2.6.2 on brand_east, which has the same rates and no geochemistry.",
    "the codes have one grid.",
)


def checks(overrides: Mapping[str, Any] | None = None) -> Iterator[Evidence]:
    with Runs() as run:
        results = run(CASES / "brand_geochemistry.toml", overrides)
        figures = {pathway: (degraded(results, pathway), *pair) for pathway, pair in DEGRADED.items()}
        for pathway, (ours, *others) in figures.items():
            name = (
                f"organics degraded, {pathway}: {ours:.3g} mol against {others[0]} and {others[1]}; smaller difference"
            )
            yield Check(name, min(abs(ours / other - 1) for other in others), at_most=0.1)
        yield against_codes(np.array(list(figures.values())))

        def stored(quantity: str, time: float) -> float:
            own = results.budget.query("quantity == @quantity and time == @time")
            return float(own.amount[own.term.str.startswith("stored:")].sum())

        left = results.budget.query(
            "quantity == 'Fe2' and time == 40 and term.str.startswith('boundary:')"
        ).amount.sum()
        found, lost = stored("Fe2", 40) - left, stored("FeOH3", 0) - stored("FeOH3", 40)
        yield Check(
            "iron in the water, on the solids and gone, against what Fe(OH)3 has lost", abs(found / lost - 1), 1e-6
        )
        for mineral in ("Calcite", "Siderite", "Mackinawite"):
            index, present = results.field(f"SI:{mineral}"), results.field(mineral) > 0
            yield Check(
                f"{mineral}: saturation index, where it is present or above zero",
                np.abs(index[present | (index > 0)]).max(),
                1e-4,
            )
        yield Check(
            "methane that has left as bubbles (mol)",
            -entry(results.budget, "amount", quantity="CH4", term="degassing"),
            at_least=1,
        )
        yield from run.soundness()
