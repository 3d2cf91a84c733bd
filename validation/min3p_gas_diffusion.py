"""Oxygen diffusing down a variably wet column, against the comparison table shipped with MIN3P.

The table is approximate. Its notes give 0.002 and 0.004 atm as its distance from a separate solver at 0.1 and 1 day,
and advise against the column for 5 days.
"""

from collections.abc import Iterator

import numpy as np

from .harness import About, Check, Evidence, Plot, Runs, axis, reference

ABOUT = About(
    "Oxygen in a variably wet column",
    "Oxygen diffuses from the atmosphere down 1.5 m of soil above a water table.",
    "The comparison table that ships with MIN3P.",
    "the comparison is on one grid.",
)
AMBIENT, DISSOLVED = 0.21, 0.263  # atm, and the mol/m³ of water in equilibrium with that
HENRY = AMBIENT * 101325 / (8.314462618 * 298.15) / DISSOLVED


def checks() -> Iterator[Evidence]:
    table = reference("min3p_gas_diffusion/o2_profiles.csv")
    curve = {"alpha": "3.5 1/m", "n": 1.4, "residual_water_content": 0.005}
    with Runs() as run:
        results = run(
            {
                "units": {"length": "m", "time": "day", "concentration": "mol/m^3"},
                "grid": {"z": axis(0, 1.5, 100)},
                "materials": {"soil": {"conductivity": "1e-6 m/s", "porosity": 0.5, "van_genuchten": curve}},
                "flow": {"model": "richards", "steady": True},
                "boundaries": {
                    "base": {"side": "zmin", "head": "-0.2 m"},
                    "ground": {"side": "zmax", "atmosphere": {"O2": f"{AMBIENT} atm"}},
                },
                "transport": {"water_diffusion": "0 m^2/s", "air_diffusion": "1.5e-5 m^2/s", "temperature": "25 degC"},
                "species": {"O2": {"molar_mass": "32 g/mol", "henry": HENRY}},
                "time": {"end": "1 day", "outputs": ["0.1 day"]},
                "observations": {f"node{row}": {"at": {"z": z}} for row, z in enumerate(table.z_m)},
            }
        )
        curves = {}
        for time in (0.1, 1):
            ours = results.observations.query(f"variable == 'O2' and time == {time}").value * AMBIENT / DISSOLVED
            curves[f"{time} day"] = table.z_m.to_numpy(), ours.to_numpy(), table[f"pO2_atm_{time}d"].to_numpy()
            worst = np.abs(ours.to_numpy() - table[f"pO2_atm_{time}d"]).max()
            yield Check(f"partial pressure at {time} day: largest difference (atm)", worst, at_most=0.005)
        yield Plot("Profiles", "height (m)", "oxygen (atm)", curves)
        yield from run.soundness()
