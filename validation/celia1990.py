"""Infiltration into dry soil (`cases/celia.toml`), against OpenGeoSys 5 on the problem of Celia et al. (1990)."""

from collections.abc import Iterator

import numpy as np

from .harness import CASES, About, Check, Evidence, Plot, Runs, reference

ABOUT = About(
    "Infiltration into dry soil",
    "The shipped case celia: water enters a dry column of 60 cm, after Celia et al. (1990).",
    "The profiles of OpenGeoSys 5.",
    "the comparison is on one grid.",
)
POROSITY = 0.368


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        results = run(CASES / "celia.toml")
        depths = (60 - results.cell_centres[::-1, 2]) / 100
        stored, fronts, curves = [], [], {}
        for seconds, profile in reference("celia1990/ogs5_profiles.csv").groupby("time_s"):
            ours = results.field("water_content", seconds / 3600)[::-1]
            theirs = POROSITY * profile.saturation.to_numpy()
            curves[f"{seconds / 3600:g} h"] = depths, ours, np.interp(depths, profile.depth_m, theirs)
            gained = np.trapezoid(theirs - theirs[-1], profile.depth_m)
            stored.append(abs(0.6 * (ours - ours[-1]).mean() / gained - 1))
            halfway = (theirs[0] + theirs[-1]) / 2
            fronts.append(abs(np.interp(-halfway, -ours, depths) - np.interp(-halfway, -theirs, profile.depth_m)))
        yield Check("water taken up: largest relative difference", max(stored), at_most=0.02)
        yield Check("depth of the front: largest difference (m), with cells of 0.003 m", max(fronts), at_most=0.003)
        yield Plot("Profiles", "depth (m)", "water content", curves)
        yield from run.soundness()
