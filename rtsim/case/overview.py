"""Facts about a case that need no solving, for `rtsim check` and the report."""

from collections import Counter

import numpy as np

from rtsim.case.geochemistry.describing import geochemistry_facts, water_rows
from rtsim.case.geochemistry.variables import variables_of
from rtsim.case.loading import NumericalCase
from rtsim.case.modflow.model import ModflowModel
from rtsim.case.site.site import Site
from rtsim.case.site.space import expected_memory
from rtsim.case.species.describing import filled_values, period_text, rate_law, solids
from rtsim.flow.problem import SpecifiedFlux
from rtsim.io.gis.reference import Georeference, parse_crs
from rtsim.io.units import YEAR
from rtsim.mesh.cells.quality import POOR_ANGLE, quality
from rtsim.mesh.grid import Grid
from rtsim.mesh.unstructured import Unstructured

SHAPES = {"tetra": "tetrahedra", "pyramid": "pyramids", "wedge": "prisms", "hexahedron": "hexahedra"}
FLAT_SHAPES = {"wedge": "triangles", "hexahedron": "quadrilaterals"}


def overview(case: NumericalCase) -> list[tuple[str, str]]:
    """Return (label, text) pairs on the mesh, flow, materials, species and expected memory of a numerical case."""
    site, problem = case.site, case.problem
    document, domain, units = site.document, site.domain, site.document.units
    facts = _grid(site, domain) if isinstance(domain, Grid) else _mesh(site, domain)
    facts.append(("Flow", f"{document.flow.model}, {'steady' if problem.flow.steady else 'transient'}"))
    facts += _map(site.inputs.reference)
    facts += _modflow(site.modflow) if site.modflow else []
    if problem.outputs:
        end = f"{problem.outputs[-1] / units.time.size.value:.6g} {units.time.text}"
        end += f" from {site.timeline.start:%Y-%m-%d %H:%M}".removesuffix(" 00:00") if site.timeline.start else ""
        facts.append(("Time", f"{end}, with {len(problem.outputs)} output{'s' * (len(problem.outputs) > 1)}"))
    if case.start is not None:
        origin = case.start.origin
        when = "its steady state" if origin["time"] is None else f"{origin['time']:.6g} {origin['unit']}"
        facts.append(("Starts from", f"{origin['title']} at {when}, in {origin['results']}"))
    if document.changes:
        keys = list(dict.fromkeys(one.key for one in document.changes))
        facts.append(
            ("Changes", f"{len(document.changes):,}, of {', '.join(keys[:5])}" + " and more" * (len(keys) > 5))
        )
    for number, (name, material) in enumerate(document.materials.items()):
        count = len(site.cells(str(material.region), "")) if material.during else np.sum(site.material == number)
        facts.append((f"Material {name}", f"{count:,} cells{period_text(site, material.during)}"))
    facts += _varied(site)
    for condition in problem.flow.conditions:
        name = condition.term.partition(":")[2]
        if isinstance(condition, SpecifiedFlux) and document.boundaries[name].bagrov:
            facts.append(
                (f"Recharge {name}", f"{condition.value.at(0.0) * YEAR * 1000:.4g} mm/year, by Bagrov's estimate")
            )
    facts += _mobile_napl(case)
    if (gas := problem.flow.gas) is not None:
        facts.append(("Soil gas", f"flows, with {gas.outdoor_pressure(0.0):,.0f} Pa outdoors at first"))
    for name, own in site.footprints.items():
        text = f"{own.area:.4g} m² of floor" + f", which is {site.floor_share(name):.1%} of it" * (
            site.floor_share(name) != 1
        )
        facts.append((f"Building {name}", f"{text}; {own.contact.areas.sum():.4g} m² touch the soil"))
    facts += [("Law", f"{key}: {law}") for key, law in site.laws.items()]
    if case.measurements:
        places = len({one.name for one in case.measurements})
        facts.append(("Measurements", f"{len(case.measurements):,} at {places:,} place{'s' * (places > 1)}"))
    if problem.transport is not None:
        facts += _transport(case)
    memory = expected_memory(site.mesh.size, site.chemistry, site.mesh.skewed)
    memory += 2000 * site.mesh.size * (problem.flow.napl is not None)
    memory += 400_000_000 * (len(domain.long_axes) == 3)  # the process that draws in 3-D
    return [*facts, ("Expected memory", f"{memory / 1e9:.1f} GB")]


def _map(reference: Georeference) -> list[tuple[str, str]]:
    """Return the facts about the coordinate system, and the grid's position and rotation in it."""
    (x, y), angle = reference.frame
    facts = [("Coordinate system", parse_crs(reference.crs).name)] if reference.crs else []
    turned = f"its origin is at {x:.10g}, {y:.10g}, and its x axis is {np.degrees(angle):.6g}° north of east"
    return facts + [("The grid on the map", turned)] * (not reference.frame.is_the_map)


def _modflow(model: ModflowModel) -> list[tuple[str, str]]:
    grid, steps = model.grid, model.output.steps
    text = f"{model.simulation.name}: {grid.kind} of {' × '.join(map(str, grid.shape))}, {steps[-1][0]:,} stress "
    text += f"period{'s' * (steps[-1][0] > 1)}, {len(steps):,} time step{'s' * (len(steps) > 1)}"
    packages = ", ".join(f"{name} ({one.kind})" for name, one in model.links.items())
    errors = f"{model.survey.residual:.0e} of the inflow at most"
    return [("MODFLOW model", text), ("Its packages", packages or "none"), ("Its balance errors", errors)]


def _grid(site: Site, grid: Grid) -> list[tuple[str, str]]:
    length, shape = site.document.units.length.text, " × ".join(str(grid.shape[axis]) for axis in grid.long_axes)
    facts = [("Grid", f"{site.mesh.size:,} cells" + (f" ({shape})" if len(grid.long_axes) > 1 else ""))]
    for axis in (0, 2) if grid.radial else (0, 1, 2):
        edges = grid.edges[axis] / site.length
        widths = " to ".join(dict.fromkeys(f"{width:.3g}" for width in (np.diff(edges).min(), np.diff(edges).max())))
        cells = f"cells of {widths} {length}" if axis in grid.long_axes else "one cell"
        facts.append((f"Axis {grid.names[axis]}", f"{edges[0]:.10g} to {edges[-1]:.10g} {length}, {cells}"))
    return facts


def _mesh(site: Site, domain: Unstructured) -> list[tuple[str, str]]:
    mesh, length, counts = site.mesh, site.document.units.length.text, Counter[str]()
    for shape, corners in domain.elements.blocks:
        counts[
            (SHAPES if domain.normal is None else FLAT_SHAPES).get(
                shape, "polyhedra" if domain.normal is None else "polygons"
            )
        ] += len(corners)
    kinds = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    facts = [("Mesh", f"{mesh.size:,} cells ({kinds}{'; 1 m thick' * (domain.normal is not None)})")]
    for name, (low, high) in zip("xyz", domain.bounds / site.length, strict=True):
        facts.append((f"Axis {name}", f"{low:.10g} to {high:.10g} {length}"))
    facts.append(
        (
            "Cell volumes",
            f"{mesh.volumes.min():.3g} to {mesh.volumes.max():.3g} m³; {mesh.volumes.sum():.10g} m³ in all",
        )
    )
    angles, aspects, jumps = quality(mesh, domain.normal)
    if len(angles):
        worst = site.place(int(mesh.owners.cells[angles.argmax()]))
        poor = f"; {np.mean(angles > POOR_ANGLE):.2%} are over {POOR_ANGLE:g}°, where accuracy falls"
        text = f"median {np.median(angles):.0f}°, worst {angles.max():.0f}° at {worst}"
        text += poor if angles.max() > POOR_ANGLE else ""
        facts += [
            ("Mesh quality: non-orthogonality", text),
            ("Mesh quality: volume jump", f"up to {jumps.max():.3g} between neighbours"),
        ]
    facts.append(("Mesh quality: aspect ratio", f"median {np.median(aspects):.3g}, worst {aspects.max():.3g}"))
    for name, layer in site.document.layers.items():
        assert domain.stack is not None
        count = len(domain.cell_groups[name])
        absent = 1 - count / (layer.cells * domain.stack.numbers.shape[1])
        facts.append(
            (f"Layer {name}", f"{count:,} cells" + f"; pinched out in {absent:.1%} of the columns" * (absent > 0))
        )
    for heading, groups in (("Groups of cells", domain.cell_groups), ("Groups of outer faces", domain.face_groups)):
        if listed := [f"{name} ({len(own):,})" for name, own in groups.items() if name not in site.document.layers]:
            facts.append((heading, ", ".join(listed)))
    return facts


def _mobile_napl(case: NumericalCase) -> list[tuple[str, str]]:
    site, flow = case.site, case.problem.flow
    if flow.napl is None:
        return []
    there = float(flow.napl.initial @ (flow.porosity * site.mesh.volumes))
    facts = [
        ("Mobile NAPL", f"{there:.4g} m³ at time zero; {1 / flow.napl.mobility:.3g} times as viscous as the water")
    ]
    for spill in flow.napl.spills:
        times = np.unique(np.clip([*spill.value.times, site.timeline.end], 0, site.timeline.end))
        volume = np.diff(times) @ [spill.value.at(time) for time in (times[1:] + times[:-1]) / 2]
        area = (
            0.0
            if spill.faces is None
            else (site.mesh.boundary.areas * site.mesh.boundary.normals[:, 2])[spill.faces].sum()
        )
        facts.append(
            (f"Spill {spill.term[6:]}", f"{volume:.4g} m³ " + (f"over {area:.4g} m²" if area else "at a point"))
        )
    return facts


def _varied(site: Site) -> list[tuple[str, str]]:
    """Return the range and median of each property that varies from cell to cell."""
    facts = []
    for name in sorted(site.properties.varied):
        values = site.properties.of(name)
        unit = {"conductivity": " m/s along x", "specific_storage": " 1/m", "bulk_density": " kg/m³"}.get(name, "")
        facts.append(
            (f"Cells' {name}", f"{values.min():.3g} to {values.max():.3g}, median {np.median(values):.3g}{unit}")
        )
    return facts


def chemistry_overview(case: NumericalCase) -> dict[str, list[tuple[str, str]]]:
    """Return (label, text) pairs by heading: the waters, the library and estimated values, and the reactions."""
    site = case.site
    values = [
        (f"{name}.{key}", f"{value} ({source})" if value else source)
        for name, key, value, source in filled_values(site)
    ]
    reactions = []
    for scheme in site.chemistry.schemes:
        reactions += [(scheme.name, str(scheme.equation)), ("", f"  at {rate_law(site, scheme)}")]
    header, *rows = water_rows(site, variables) if (variables := variables_of(site)) else [[]]
    waters = [
        (name, "; ".join(f"{label}: {cell}" for label, cell in zip(header[1:], row, strict=True)))
        for name, *row in rows
    ]
    headings = {"Waters": waters} | {
        "From the library, or estimated": values,
        "Reactions, in moles per volume of water": reactions,
    }
    return {heading: pairs for heading, pairs in headings.items() if pairs}


def _transport(case: NumericalCase) -> list[tuple[str, str]]:
    site, transport = case.site, case.problem.transport
    assert transport is not None
    document, grid = site.document, site.domain
    facts = [("Species", ", ".join(document.species))]
    facts += [("Solids", solids(site))] if solids(site) else []
    facts += geochemistry_facts(site.chemistry.geochemistry) if site.chemistry.geochemistry else []
    if (napl := transport.napl) is not None and not napl.mobile:
        for number, (name, body) in enumerate(document.napl.items()):
            own = napl.bodies == number
            volume = napl.volume(napl.moles)[own].sum()
            facts.append((f"NAPL {name}", f"{volume * body.density:.4g} kg ({volume:.3g} m³) in {own.sum():,} cells"))

    # For flow along an axis, the grid Péclet number is the cell size over the dispersivity, neglecting diffusion.
    longitudinal, numbers = transport.dispersivity[:, 0], {}
    for axis in grid.long_axes:
        if isinstance(grid, Grid):
            least, widths = np.moveaxis(grid.block(longitudinal), axis, 0).min(axis=(1, 2)), np.diff(grid.edges[axis])
        else:
            least, widths = longitudinal[site.mesh.owners.cells], np.abs(site.mesh.spans[:, axis])
        numbers[grid.names[axis]] = (widths / least).max(initial=0.0) if least.all() else np.inf
    if numbers:
        text = ", ".join(f"{number:.3g} along {name}" for name, number in numbers.items()).replace("inf", "unbounded")
        note = (
            "; over 2 the limiter acts, so check that a finer grid gives the same"
            if max(numbers.values()) > 2.001
            else ""
        )
        facts.append(("Grid Péclet number", f"up to {text}{note}"))
    return facts
