"""The redox plume at Brand (`cases/brand_east.toml`), against a second implementation and MIN3P 2.6.2 at 40 years."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import rtsim

from .harness import CASES, About, Check, Evidence, Runs, against_codes, entry

ABOUT = About(
    "A redox plume: Brand",
    "The shipped case brand_east: 10 species in 21 reactions for 40 years, on 25,811 cells. The values are those of "
    "Miles (2007).",
    "A second, separate implementation and MIN3P 2.6.2, on the same case and grid. Their figures stand in each check. "
    "The two differ from each other by up to 15%, so the nearer counts.",
    "the codes are compared on one grid.",
)
ORGANICS = {"benzene": (6, 30), "ethylbenzene": (8, 42), "xylene": (8, 42), "tmb": (9, 48), "DOC": (1, 4)}
# Carbon, and the electrons that a mole can give. CO2, H2S and Fe(OH)3 give none.
CONTENTS = ORGANICS | {"CH4": (1, 8), "Fe2": (0, 1), "O2": (0, -4), "SO4": (0, -8)}

# The figures of the second solver and of MIN3P.
DEGRADED = {"aerobic": (10.2, 11.5), "iron": (54.8, 54.8), "sulfate": (16.9, 19.5), "methanogenic": (74.8, 74.4)}
OBSERVED = {
    ("near_well", "benzene"): (0.78, 0.78),
    ("near_well", "Fe2"): (8.3, 8.4),
    ("near_well", "CH4"): (26.6, 26.1),
    ("benzene_plume", "length"): (29, 29),
    ("tmb_plume", "length"): (15,),
}


def degraded(results: rtsim.Results, pathway: str, time: float | None = None) -> float:
    terms = ({"quantity": name, "term": f"reaction:{name}_{pathway}"} for name in ORGANICS)
    return -sum(entry(results.budget, "amount", time, **labels) for labels in terms)


def _reacted(results: rtsim.Results, species: str) -> float:
    """What reactions have made of a species, from its storage and its other terms, and not from their own books."""
    own = results.budget[(results.budget.quantity == species) & ~results.budget.term.str.startswith("reaction:")]
    amounts = own.amount.where(own.term.str.startswith("stored:"), -own.amount)
    return float(amounts[own.time == own.time.max()].sum() - amounts[own.time == 0].sum())


def checks(overrides: Mapping[str, Any] | None = None) -> Iterator[Evidence]:
    with Runs() as run:
        results = run(CASES / "brand_east.toml", overrides)
        figures: dict[str, tuple[float, tuple[float, ...]]] = {}
        for pathway, pair in DEGRADED.items():
            figures[f"organics degraded, {pathway} (mol)"] = degraded(results, pathway), pair
        for (name, variable), others in OBSERVED.items():
            figures[f"{name}, {variable}"] = entry(results.observations, "value", name=name, variable=variable), others
        for label, (ours, others) in figures.items():
            name = f"{label}: {ours:.3g} against {' and '.join(map(str, others))}; smaller relative difference"
            yield Check(name, min(abs(ours / other - 1) for other in others), at_most=0.1)
        yield against_codes(np.array([(ours, *others) for ours, others in figures.values() if len(others) == 2]))

        reacted = {name: _reacted(results, name) for name in CONTENTS}
        carbon, electrons = ([reacted[name] * held[part] for name, held in CONTENTS.items()] for part in (0, 1))
        # CO2 is not tracked. A donor's carbon becomes CO2, less one CH4 for eight electrons under methanogenesis.
        for name, (atoms, given) in ORGANICS.items():
            for pathway in DEGRADED:
                used = -entry(results.budget, "amount", quantity=name, term=f"reaction:{name}_{pathway}")
                carbon.append(used * (atoms - given / 8 * (pathway == "methanogenic")))
        for label, parts in (("carbon", carbon), ("electrons", electrons)):
            yield Check(
                f"{label}: imbalance over what has reacted",
                2 * abs(sum(parts)) / sum(map(abs, parts)),
                1e-6,
                kind="soundness",
            )
        yield from run.soundness()
