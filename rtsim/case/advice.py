"""Warnings about a case that can run: keys that it does not use, and values that it may lack by mistake."""

from collections.abc import Iterator

from rtsim.case.schema import Document
from rtsim.case.schema.water import CURVES
from rtsim.mesh.grid import Grid


def advice(document: Document, grid: Grid) -> list[str]:
    reasons: dict[str, list[str]] = {}
    for key, reason in _unused(document, grid):
        reasons.setdefault(reason, []).append(key)
    unused = [f"No effect, since {reason}: {', '.join(keys)}." for reason, keys in reasons.items()]
    return unused + list(_left_out(document, grid))


def _unused(document: Document, grid: Grid) -> Iterator[tuple[str, str]]:
    """A description of the site may hold more than one scenario needs, so these are not errors."""
    species, saturated = document.species, document.flow.model == "saturated"
    sorbing = {name for name, one in species.items() if one.kd or one.koc or one.nonlinear}
    sorbing.update(*(material.kd for material in document.materials.values()))
    displacing = any(body.displaces_fluids for body in document.napl.values())
    in_napl = {name for body in document.napl.values() for name in body.fractions}
    volatile = not saturated and any(one.henry for one in species.values())

    for name, material in document.materials.items():
        for keys, idle, reason in (
            (["specific_storage"], document.flow.steady, "the flow is steady"),
            (list(CURVES), saturated and not displacing, "the flow is saturated"),
            (["dispersivity"], not species, "there are no species"),
            (["bulk_density"], not sorbing, "nothing sorbs"),
            (["organic_carbon"], not any(one.koc for one in species.values()), "no species has koc"),
        ):
            yield from ((f"materials.{name}.{key}", reason) for key in material.given(*keys) if idle)
    for name, one in species.items():
        for keys, idle, reason in (
            (["henry"], saturated, "the flow is saturated"),
            (["air_diffusion"], saturated or not one.henry, "nothing reaches the soil gas"),
            (["solubility"], name not in in_napl, "a solubility acts only through a NAPL"),
            (["decay_sorbed"], name not in sorbing, "nothing sorbs"),
        ):
            yield from ((f"species.{name}.{key}", reason) for key in one.given(*keys) if idle)
    if not species:
        yield from ((f"transport.{key}", "there are no species") for key in sorted(document.transport.model_fields_set))
    elif not volatile:
        yield from (
            (f"transport.{key}", "nothing reaches the soil gas") for key in document.transport.given("air_diffusion")
        )
    for name, boundary in document.boundaries.items():
        if boundary.atmosphere is not None and not volatile:
            yield f"boundaries.{name}.atmosphere", "nothing reaches the soil gas"
    if document.time is None:
        yield from ((f"solver.{key}", "the result is steady") for key in document.solver.given("max_step"))


def _left_out(document: Document, grid: Grid) -> Iterator[str]:
    if not document.species:
        return
    axes = grid.long_axes
    needed = {"horizontal": {0, 1} <= set(axes), "vertical": 2 in axes and len(axes) > 1}
    for name, material in document.materials.items():
        key = f"materials.{name}.dispersivity"
        if material.dispersivity is None:
            if axes and any(boundary.condition for boundary in document.boundaries.values()):
                yield f"{key} is not given, so there is no mechanical dispersion there."
            continue
        for direction, matters in needed.items():
            if matters and getattr(material.dispersivity, direction) is None:
                yield f"{key}.{direction} is not given, and counts as zero."
