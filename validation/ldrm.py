"""The screening model "ldrm" against the manual of API's LDRM, and against its twins."""

from collections.abc import Iterator

from .harness import CASES, About, Evidence, Runs, beside
from .twins import twin_checks

ABOUT = About(
    "LNAPL recovery by LDRM",
    "Problem 1 of the manual, as in `rtsim example ldrm`: 2 ft of LNAPL in a well in sand, skimmed from within 50 ft.",
    "API Publication 4760 (Charbeneau 2007), volume 2, section 3.6.1.",
)
GALLON = 3.785411784e-3  # m³


def checks() -> Iterator[Evidence]:
    with Runs() as run:

        def values(feet: float, variable: str) -> list[float]:
            table = run(CASES / "ldrm.toml", {"screening.napl.well_thickness": f"{feet} ft"}).observations
            return list(table[table.variable == variable].value)

        for feet, whole, recoverable in ((2, 0.2588, 0.1051), (4, 0.8034, 0.4959)):
            yield beside(f"volume at {feet} ft (ft)", values(feet, "napl:volume")[0], whole, 0.01)
            yield beside(f"recoverable at {feet} ft (ft)", values(feet, "napl:recoverable")[0], recoverable, 0.01)
        yield beside("first rate (US gal/day)", values(2.008, "napl")[0] / GALLON, 3.538, 0.01)
        early, _, late = values(2.008, "share")
        yield beside("share recovered in 2 years", early, 0.128, 0.1)
        yield beside("share recovered in 100 years", late, 0.407, 0.1)
    # Only where the NAPL's two tensions add up to the water's do the twin's curves tend to the formula's at a trace.
    yield from twin_checks("LDRM", "ldrm", "column", "layer", {"screening.napl.tensions.air_napl": "45 mN/m"})
