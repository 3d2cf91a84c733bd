"""Tanklager 2 in ten random fields (`cases/tl2_coarse.toml`): is the emission linear in the pool's area?"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .harness import CASES, About, Check, Evidence, Plot, Runs
from .tanklager2 import course

ABOUT = About(
    "Emission against area at Tanklager 2",
    "Ten fields with deviations of 0.6 in ln K and 0.02 in the porosity, correlated over 10, 10 and 1 m, with "
    "Leverett's scaling, on the coarse grid. Each gives the area and the emission at 40 years.",
    "Miles (2007), section 4.5.3: over 20 fields a straight line has R² = 0.92. The line in the figure is our own fit.",
    "this is a comparison with published behaviour, on one grid.",
)
FIELD = {"correlation": {"horizontal": "10 m", "vertical": "1 m"}, "log_conductivity": 0.6, "porosity": 0.02}
SEEDS = range(1, 11)


def checks(overrides: Mapping[str, Any] | None = None) -> Iterator[Evidence]:
    with Runs() as run:
        points = []
        for seed in SEEDS:
            changes = {"random.sand": FIELD | {"seed": seed}, "materials.sand.leverett": True, **(overrides or {})}
            points.append(np.ravel(course(run(CASES / "tl2_coarse.toml", changes), np.array([40.0]))))
        area, emission = np.array(sorted(points, key=lambda point: point[0])).T
        yield Check("R² of a straight line", np.corrcoef(area, emission)[0, 1] ** 2, at_least=0.8)
        line = np.polyval(np.polyfit(area, emission, 1), area)
        yield Plot("At 40 years", "area (m²)", "emission (mol/day)", {"": (area, emission, line)})
        yield from run.soundness()
