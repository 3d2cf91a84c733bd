"""Facts about a case that need no solving, for `rtsim check` and the report."""

import numpy as np

from rtsim.case.describing import filled_values, rate_law, solids
from rtsim.case.loading import NumericalCase
from rtsim.case.site import expected_memory


def overview(case: NumericalCase) -> list[tuple[str, str]]:
    site, problem = case.site, case.problem
    document, grid, units = site.document, site.grid, site.document.units
    length = units.length.text
    shape = " × ".join(str(grid.shape[axis]) for axis in grid.long_axes)
    facts = [("Grid", f"{site.mesh.size:,} cells" + (f" ({shape})" if len(grid.long_axes) > 1 else ""))]
    for axis in (0, 2) if grid.radial else (0, 1, 2):
        edges = grid.edges[axis] / site.length
        widths = " to ".join(dict.fromkeys(f"{width:.3g}" for width in (np.diff(edges).min(), np.diff(edges).max())))
        cells = f"cells of {widths} {length}" if axis in grid.long_axes else "one cell"
        facts.append((f"Axis {grid.names[axis]}", f"{edges[0]:.10g} to {edges[-1]:.10g} {length}, {cells}"))
    facts.append(("Flow", f"{document.flow.model}, {'steady' if document.flow.steady else 'transient'}"))
    if problem.outputs:
        end = f"{problem.outputs[-1] / units.time.size.value:.6g} {units.time.text}"
        facts.append(("Time", f"{end}, with {len(problem.outputs)} output{'s' * (len(problem.outputs) > 1)}"))
    for number, name in enumerate(document.materials):
        facts.append((f"Material {name}", f"{np.count_nonzero(site.material == number):,} cells"))
    if problem.transport is not None:
        facts += _transport(case)
    facts.append(("Expected memory", f"{expected_memory(site.mesh.size, site.chemistry) / 1e9:.1f} GB"))
    return facts


def chemistry_overview(case: NumericalCase) -> dict[str, list[tuple[str, str]]]:
    """Under two headings: the values that the case does not give, and the reactions."""
    site = case.site
    values = [
        (f"{name}.{key}", f"{value} ({source})" if value else source)
        for name, key, value, source in filled_values(site)
    ]
    reactions = []
    for scheme in site.chemistry.schemes:
        reactions += [(scheme.name, str(scheme.equation)), ("", f"  at {rate_law(site, scheme)}")]
    headings = {"From the library, or estimated": values, "Reactions, in moles per volume of water": reactions}
    return {heading: pairs for heading, pairs in headings.items() if pairs}


def _transport(case: NumericalCase) -> list[tuple[str, str]]:
    site, transport = case.site, case.problem.transport
    assert transport is not None
    document, grid = site.document, site.grid
    facts = [("Species", ", ".join(document.species))]
    facts += [("Solids", solids(site))] if solids(site) else []
    if (napl := transport.napl) is not None:
        for number, (name, body) in enumerate(document.napl.items()):
            own = napl.bodies == number
            volume = napl.volume(napl.moles)[own].sum()
            facts.append((f"NAPL {name}", f"{volume * body.density:.4g} kg ({volume:.3g} m³) in {own.sum():,} cells"))

    # Flow along an axis has the grid Péclet number cell size over dispersivity, leaving diffusion aside.
    longitudinal, numbers = grid.block(transport.dispersivity[:, 0]), {}
    for axis in grid.long_axes:
        least = np.moveaxis(longitudinal, axis, 0).min(axis=(1, 2))
        numbers[grid.names[axis]] = (np.diff(grid.edges[axis]) / least).max() if least.all() else np.inf
    if numbers:
        text = ", ".join(f"{number:.3g} along {name}" for name, number in numbers.items()).replace("inf", "unbounded")
        note = (
            "; over 2 the limiter acts, so check that a finer grid gives the same"
            if max(numbers.values()) > 2.001
            else ""
        )
        facts.append(("Grid Péclet number", f"up to {text}{note}"))
    return facts
