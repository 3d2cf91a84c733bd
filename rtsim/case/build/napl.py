"""From the NAPL bodies of a case to moles in cells."""

import numpy as np

from rtsim.arrays import Array
from rtsim.case.schema import chemistry
from rtsim.case.site.site import Claims, Site
from rtsim.flow.problem import FlowProblem
from rtsim.io.faults import Fault, suggestion
from rtsim.transport.problem import Napl


def build_napl(site: Site, flow: FlowProblem) -> Napl | None:
    bodies, species = site.document.napl, site.document.species
    if not any(body.fractions for body in bodies.values()):
        return None
    claims, cells = Claims(site.mesh.size, "napl"), []
    for name, body in bodies.items():
        cells.append(np.arange(site.mesh.size) if body.mobile else site.cells(str(body.region), f"napl.{name}.region"))
        claims.claim("a NAPL", cells[-1], name)
        _check(site, name, body)
    names = [name for name in species if any(name in body.fractions for body in bodies.values())]
    molar_mass = np.array([species[name].molar_mass for name in names])
    pure = np.array([given.molar(species[name].molar_mass) for name in names if (given := species[name].solubility)])

    # A row for each body, with a column for each component.
    moles, solubility = [], []
    for body in bodies.values():
        masses = np.array([body.fractions.get(name, 0.0) for name in names]) * (
            molar_mass if body.mole_fractions else 1
        )
        moles.append(masses / masses.sum() * body.density / molar_mass)
        activity = [body.activity_coefficients.get(name, 1.0) if name in body.fractions else np.inf for name in names]
        solubility.append(pure * activity)

    which = np.repeat(np.arange(len(bodies)), [len(own) for own in cells])
    everywhere = np.concatenate(cells)
    saturation, density, rate, exponent, displaces = np.array(
        [
            [body.saturation or 0.0, body.density, body.rate or np.inf, body.exponent, body.displaces_fluids]
            for body in bodies.values()
        ]
    )[which].T
    saturation = flow.napl.initial if flow.napl else saturation
    return Napl(
        cells=everywhere,
        bodies=which,
        names=list(bodies),
        components=[list(species).index(name) for name in names],
        moles=np.array(moles)[which].T * saturation * (flow.porosity * site.mesh.volumes)[everywhere],
        solubility=np.array(solubility)[which].T,
        molar_volume=molar_mass[:, None] / density,
        rate=rate,
        exponent=exponent,
        displaces=displaces,
        most_saturation=np.maximum(0.95 * np.where(displaces, _room(site)[everywhere], 1.0), 1.000001 * saturation),
        mobile=flow.napl is not None,
        terms=flow.napl.terms if flow.napl else (),
    )


def _room(site: Site) -> Array:
    """Return the share of each cell's pores that residual water leaves free."""
    return 1 - site.properties.residual / site.properties.values["porosity"]


def _check(site: Site, name: str, body: chemistry.Napl) -> None:
    key = f"napl.{name}.{'mole' if body.mole_fractions else 'mass'}_fractions"
    site.check_species(body.fractions, key)
    for component in body.activity_coefficients:
        if component not in body.fractions:
            message = f"is not a component of this NAPL; {suggestion(component, body.fractions)}"
            raise Fault(f"napl.{name}.activity_coefficients.{component}", message)
    for component in body.fractions:
        if site.document.species[component].solubility is None:
            raise Fault(f"species.{component}.solubility", f'is missing; napl.{name} needs it, like "1780 mg/L"')
    total = sum(body.fractions.values())
    if abs(total - 1) > 1e-3:
        site.warnings.append(f"{key} add up to {total:.4g}, and were scaled to 1.")

    if body.region is None or body.saturation is None:
        return
    cells = site.cells(body.region, "")
    room = _room(site)
    if body.displaces_fluids and body.saturation >= room[cells].min():
        message = f"leaves no room for the residual water; it must be below {room[cells].min():.3g}"
        raise Fault(f"napl.{name}.saturation", message)
