"""Models I, II, III and V through their case files, against values from a separate quadrature."""

from collections.abc import Iterator

from .harness import CASES, About, Check, Evidence, Plot, Runs, entry

ABOUT = About(
    "Check values of the screening models",
    "The machine factory and the dry cleaner of Locatelli et al. (2019), tables 4 and 5. The first is also run with "
    "its source at the top of the aquifer, and with fractures of 50 µm every 2 m in its clay.",
    "The paper's equations, integrated separately, to five digits. The source discharges are the paper's own, to the "
    "two digits that it gives.",
    "these are formulas, with no grid.",
)
# The case and its changes; then the observation, the variable and the value.
VALUES: list[tuple[str, str, dict, dict[tuple[str, str], float]]] = [
    (
        "I",
        "machine_factory",
        {},
        {
            ("top:concentration", "DCE"): 88.797,
            ("top:concentration", "VC"): 40.879,
            ("compliance", "DCE:2d"): 7.9996,
            ("compliance", "VC:2d"): 3.7851,
            ("compliance", "DCE:3d"): 5.1515,
            ("compliance", "VC:3d"): 2.4370,
            ("source:discharge", "DCE"): 7200,
            ("source:discharge", "VC"): 750,
        },
    ),
    ("II", "fractured_clay", {}, {("top:concentration", "DCE"): 0.62332 * 240}),
    ("III", "dry_cleaner", {}, {("top:concentration", "PCE"): 215.16}),
    (
        "V",
        "machine_factory",
        {"screening.model": "direct"},
        {("compliance", "DCE:2d"): 21.621, ("compliance", "VC:2d"): 2.8854},
    ),
]


def checks() -> Iterator[Evidence]:
    curves = {}
    with Runs() as run:
        for model, name, overrides, expected in VALUES:
            table = run(CASES / f"{name}.toml", overrides).observations
            ours = [entry(table, "value", name=place, variable=variable) for place, variable in expected]
            curves[f"model {model}"] = None, ours, list(expected.values())
            for ((place, variable), other), value in zip(expected.items(), ours, strict=True):
                yield Check(
                    f"{model}, {place}, {variable}: {value:.6g} against {other:g}", abs(value / other - 1), 1e-4
                )
            if model == "III":
                value = entry(table, "value", name="source:discharge", variable="PCE")
                yield Check(
                    f"III, source:discharge, PCE: {value:.4g} against 36; difference (g/year)", abs(value - 36), 0.5
                )
    yield Plot("Each value, in its own unit", "reference", "rtsim", curves, "xy")
