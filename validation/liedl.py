"""The length of a plume that only mixing limits, against Liedl et al. (2005), Water Resour. Res. 41, W12501.

A donor enters over the whole thickness M, the acceptor is held at the top, and they react at once:
    L = (4/π²)·(M²/αT)·ln((4/π)·(γ·cD + cA)/cA)
Longitudinal dispersion slows the decay of the first mode from λ0 = αT·(π/2M)² to the root of αL·λ² + λ = λ0, and behind
a flux inlet it divides the logarithm's argument by 1 + αL·λ.
"""

from collections.abc import Iterator

import numpy as np

from .harness import About, Check, Evidence, Plot, Runs, axis, column, convergence, entry

ABOUT = About(
    "The length of a mixing-limited plume",
    "Benzene enters over the whole of an aquifer 1 m thick, oxygen is held at its top, and the two react at once (αT "
    "= 5 mm). The grids have 10, 20 and 40 rows.",
    "The exact length of Liedl et al. (2005), Water Resources Research 41, W12501.",
)
THICKNESS, DISPERSIVITY, ACCEPTOR = 1.0, 0.005, 0.25  # m, m, mol/m³


def length(donor: float, longitudinal: float = 0.0) -> float:
    plain = DISPERSIVITY * (np.pi / 2 / THICKNESS) ** 2
    decay = 2 * plain / (1 + np.sqrt(1 + 4 * longitudinal * plain))
    return np.log(4 / np.pi * (7.5 * donor + ACCEPTOR) / ACCEPTOR / (1 + longitudinal * decay)) / decay


def case(rows: int, donor: float, longitudinal: float = 0.0) -> dict:
    spread = {"longitudinal": f"{longitudinal} m", "vertical": f"{DISPERSIVITY} m"}
    tables = column(1.5 * length(donor), 6 * rows, 0.25, {"porosity": 0.25, "dispersivity": spread})
    tables["grid"]["z"] = axis(0, THICKNESS, rows)
    tables["boundaries"]["inlet"]["concentration"] = {"benzene": f"{donor} mol/m^3"}
    held = {"O2": f"{ACCEPTOR} mol/m^3", "benzene": "0 mol/m^3"}
    tables["boundaries"]["top"] = {"side": "zmax", "fixed_concentration": held}
    law = {"rate": "1e7 m^3/mol/day", "order": {"benzene": 1, "O2": 1}}
    return tables | {
        "species": {"benzene": {}, "O2": {}, "CO2": {"tracked": False}},
        "reactions": {"oxidation": {"equation": "benzene + 7.5 O2 -> 6 CO2", **law}},
        "observations": {"plume": {"plume": "benzene", "threshold": f"{1e-4 * donor} mol/m^3", "from": {"x": 0}}},
    }


def checks() -> Iterator[Evidence]:
    with Runs() as run:

        def crossing(rows: int) -> float:
            """Where the donor's demand and the acceptor are equal, along the base."""
            results = run(case(rows, 0.1, 2.0))
            demand = (7.5 * results.field("benzene") / 78.11 - results.field("O2") / 31.998)[: 6 * rows]
            return float(np.interp(0, -demand, results.cell_centres[: 6 * rows, 0]))

        errors = [abs(crossing(rows) / length(0.1, 2.0) - 1) for rows in (10, 20, 40)]
        # With no longitudinal dispersion the limiter acts on the kink at the front, and the order there is one.
        yield from convergence("the tip of the plume, with αL = 2 m", errors, 2e-3)
        lengths = []
        for label, donor, overrides in (
            ("steady", 0.02, {}),
            ("steady", 1.0, {}),
            ("after three years", 0.1, {"time.end": "3 year"}),
        ):
            ours = entry(run(case(20, donor), overrides).observations, "value", name="plume")
            lengths.append((ours, length(donor)))
            name = f"observed length, {label}: {ours:.1f} m against {length(donor):.1f}; relative difference"
            yield Check(name, abs(ours / length(donor) - 1), at_most=0.02)
        yield Plot("Three plumes", "exact length (m)", "rtsim (m)", {"": (None, *np.array(lengths).T)})
        yield from run.soundness()
