"""Against adepy and mibitrans, on seeded random parameters."""

from dataclasses import replace

import mibitrans
import numpy as np
import pytest
from adepy import uniform
from mibitrans.data import parameters

from rtsim import screening as s

SEEDS = range(12)


def site(seed):
    random = np.random.default_rng(seed)
    velocity, longitudinal = 10 ** random.uniform(-1.5, 0.5), 10 ** random.uniform(0, 1)
    aquifer = s.Aquifer(
        velocity,
        porosity=random.uniform(0.1, 0.4),
        longitudinal=longitudinal,
        horizontal=longitudinal * random.uniform(0.05, 0.3),
        vertical=longitudinal * random.uniform(0.01, 0.1),
        diffusion=random.uniform(0, 0.01) * (seed % 2),
        retardation=random.uniform(1, 4),
        decay=velocity * random.uniform(0.001, 0.01),
        decay_sorbed=True,  # as in both codes
    )
    x = random.uniform(10, 80, 6)
    time = random.uniform(60, 120) * aquifer.retardation / velocity
    return aquifer, x, random.uniform(-8, 8, 6), random.uniform(-4, 0, 6), time, random


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_adepy(seed):
    aquifer, x, y, z, t, random = site(seed)
    v, n, al, ah, av = aquifer.velocity, aquifer.porosity, aquifer.longitudinal, aquifer.horizontal, aquifer.vertical
    more = {"Dm": aquifer.diffusion, "lamb": aquifer.decay, "R": aquifer.retardation}
    width, depth = random.uniform(4, 20), random.uniform(1, 4)
    half, closed = width / 2, replace(aquifer, thickness=6.0)
    pairs = {
        "fixed": (s.ogata_banks(x, t, aquifer), uniform.seminf1(1, x, t, v, al, **more)),
        # Without decay: with it, adepy 0.2.0 has u/v − 1 where van Genuchten and Alves (1982) have u/v + 1.
        "flux": (
            s.ogata_banks(x, t, replace(aquifer, decay=0.0), inlet="flux"),
            uniform.seminf3(1, x, t, v, al, **more | {"lamb": 0.0}),
        ),
        "strip": (
            s.patch(x, y, 0, t, aquifer, width=width),
            uniform.stripi(1, x, y, t, v, al, ah, -half, half, **more),
        ),
        "gauss": (
            s.patch(x, y, 0, t, aquifer, width=width, gaussian=True),
            uniform.gauss(1, x, y, t, v, al, ah, 0, width, **more),
        ),
        "patch": (
            s.patch(x, y, z, t, aquifer, width=width, depth=depth),
            uniform.patchi(1, x, y, z, t, v, al, ah, av, -half, half, -depth, depth, **more),
        ),
        "closed patch": (
            s.patch(x, y, z, t, closed, width=width, top=0.5, depth=depth, sides=(-11, 19)),
            uniform.patchf(1, x, y + 11, -z, t, v, al, ah, av, 30, 6, 11 - half, 11 + half, 0.5, depth, **more),
        ),
        "point in 2-D": (
            s.point_source(x, y, 0, t, aquifer, dimensions=2),
            uniform.point2(1, x, y, t, v, n, al, ah, 1, 0, 0, **more),
        ),
        "point in 3-D": (
            s.point_source(x, y, z, t, aquifer),
            uniform.point3(1, x, y, z, t, v, n, al, ah, av, 1, 0, 0, 0, **more),
        ),
    }
    # Its slugs and continuous sources are by what dissolves, and ours by the whole mass.
    for count, theirs in enumerate(
        (
            uniform.pulse1(1, x, t, v, n, al, **more),
            uniform.pulse2(1, x, y, t, v, n, al, ah, **more),
            uniform.pulse3(1, x, y, z, t, v, n, al, ah, av, **more),
        ),
        1,
    ):
        pairs[f"slug in {count}-D"] = s.slug(x, y, z, t, aquifer, dimensions=count) * aquifer.retardation, theirs
    ratios = {name: ours / np.ravel(theirs) for name, (ours, theirs) in pairs.items()}
    assert {name: ratio for name, ratio in ratios.items() if ratio != pytest.approx(1, abs=1e-5)} == {}


@pytest.mark.parametrize("seed", range(0, 16, 2))
@pytest.mark.parametrize("model", ["Bioscreen", "Anatrans", "Mibitrans"])
@pytest.mark.parametrize("instant", [False, True])
def test_mibitrans(seed, model, instant):
    aquifer, _, _, _, time, random = site(seed)
    aquifer = replace(aquifer, decay=aquifer.decay * (not instant))
    halves, levels = np.sort(random.uniform(2, 20, 3)), np.sort(random.uniform(1, 30, 3))[::-1]
    acceptors = dict(zip(("O2", "NO3", "Fe2", "SO4", "CH4"), random.uniform(0, 3, 5), strict=True))
    capacity = float(s.biodegradation_capacity(**acceptors)) * instant
    flow = aquifer.velocity * aquifer.porosity * 2 * halves[-1] * 3.0
    decline = random.uniform(0.1, 0.5) / time
    mass = flow * (np.diff([0, *halves]) @ levels / halves[-1] + capacity) / decline
    theirs = getattr(mibitrans, model)(
        parameters.HydrologicalParameters(
            velocity=aquifer.velocity,
            porosity=aquifer.porosity,
            alpha_x=aquifer.longitudinal,
            alpha_y=aquifer.horizontal,
            alpha_z=aquifer.vertical,
        ),
        parameters.AttenuationParameters(retardation=aquifer.retardation, decay_rate=aquifer.decay),
        parameters.SourceParameters(halves, levels, 3.0, float(mass)),
        parameters.ModelParameters(100, 60, time, 20, 10, time / 2),
    )
    if instant:
        theirs.instant_reaction(list(acceptors.values()))
    results = theirs.run()
    x, y, t = results.x[1:], results.y[:, None], results.t[:, None, None]

    def solution(width):
        if model == "Mibitrans":
            return s.patch(x, y, 0, t, aquifer, width=width, depth=3.0, decline=decline)
        return s.domenico(x, y, 0, t, aquifer, width=width, depth=3.0, decline=decline, truncated=model == "Bioscreen")

    ours = s.nested_zones(solution, 2 * halves, levels, capacity)
    assert ours.max() > 0.1 and ours == pytest.approx(results.cxyt[:, :, 1:], rel=1e-6, abs=1e-7)
