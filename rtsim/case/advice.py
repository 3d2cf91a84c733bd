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
        for direction, acts in _transverse(document, grid).items():
            if species and material.dispersivity and material.dispersivity.given(direction) and not acts:
                yield f"materials.{name}.dispersivity.{direction}", "the grid has no such direction across the flow"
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
    ambient = [series for one in document.boundaries.values() for series in (one.atmosphere or {}).values()]
    pressures = any(value.unit == "Pa" for series in ambient for value in series.values)
    estimates = document.transport.water_diffusion is None and any(
        one.water_diffusion is None for one in species.values()
    )
    if species and document.transport.given("temperature") and not (pressures or estimates):
        yield "transport.temperature", "no diffusion is estimated and no partial pressure given"
    for name, boundary in document.boundaries.items():
        if boundary.atmosphere is not None and not volatile:
            yield f"boundaries.{name}.atmosphere", "nothing reaches the soil gas"
    if document.time is None:
        yield from ((f"solver.{key}", "the result is steady") for key in document.solver.given("max_step"))


def _transverse(document: Document, grid: Grid) -> dict[str, bool]:
    """Whether each transverse dispersivity can act: water has to be able to move along two axes."""
    sides = {boundary.side[0] for boundary in document.boundaries.values() if boundary.condition}
    axes = {axis for axis, name in enumerate(grid.names) if axis in grid.long_axes or name in sides}
    return {"horizontal": {0, 1} <= axes, "vertical": 2 in axes and len(axes) > 1}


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
