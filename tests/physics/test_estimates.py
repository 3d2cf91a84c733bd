import pytest

from rtsim.chemistry.formulas import parse_formula
from rtsim.physics import estimates


def test_diffusion_in_water_is_near_measured_values():
    assert estimates.water_viscosity(293.15) == pytest.approx(1.002e-3, rel=0.01)
    assert estimates.worch_diffusion(0.07811, 293.15) == pytest.approx(1.02e-9, rel=0.1)  # benzene
    # The viscosity is 0.890 mPa·s at 25 °C and 1.306 at 10 °C.
    assert estimates.diffusion_at(1.0, 298.15, 283.15) == pytest.approx(283.15 / 298.15 * 0.890 / 1.306, rel=0.01)


@pytest.mark.parametrize(("formula", "measured"), [("C6H6", 7.7e-6), ("C8H10", 6.58e-6), ("CO2", 1.38e-5)])
def test_diffusion_in_air_is_near_the_values_in_perrys_handbook(formula, measured):
    parsed = parse_formula(formula)
    volume = estimates.diffusion_volume(parsed.atoms)
    assert estimates.fuller_diffusion(parsed.molar_mass, volume, 273.15) == pytest.approx(measured, rel=0.05)


@pytest.mark.parametrize(("formula", "rings"), [("C6H12", 0), ("C2Cl4", 0), ("C8H8", 1), ("C9H10", 1), ("C10H8", 2)])
def test_aromatic_rings_are_told_from_the_formula(formula, rings):
    atoms = parse_formula(formula).atoms
    plain = sum(estimates.ATOMIC_VOLUMES[element] * count for element, count in atoms.items())
    assert estimates.diffusion_volume(atoms) == pytest.approx(plain - 18.3 * rings)


def test_henrys_constant_of_benzene_is_near_the_measured_one():
    assert estimates.henry_constant(12_672, 1790 / 78.11, 298.15) == pytest.approx(0.217, rel=0.05)


def test_subcooled_naphthalene_is_near_what_its_heat_of_fusion_gives():
    """31 mg/L, a melting point of 80.3 °C and 19.01 kJ/mol make 103 mg/L."""
    assert estimates.subcooled_solubility(31, 353.45, 298.15) == pytest.approx(103, rel=0.08)
    assert estimates.subcooled_solubility(31, 278, 298.15) == 31
