import copy

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from rtsim.case.examples import shipped_cases
from tests.sites import redox_section, section, steps, with_extras
from validation.harness import CASES, ROOT, axis

# The override, and what the message must say: the key first.
FAULTS = [
    ({"materials.sand.porosty": 0.3}, 'materials.sand.porosty: unknown key; did you mean "porosity"'),
    ({"boundarys": {}}, 'boundarys: unknown key; did you mean "boundaries"'),
    ({"grid.x[0].cels": 3}, r"grid.x\[0\].cels: unknown key"),
    ({"materials.sand.porosity": None}, "materials.sand.porosity: is missing"),
    ({"materials.sand.porosity": 38}, "materials.sand.porosity: .*write 0.38"),
    ({"materials.sand.porosity": "0.3"}, "materials.sand.porosity: expected a number"),
    ({"materials.sand.porosity": float("nan")}, "materials.sand.porosity: "),
    ({"materials.sand.conductivity": 1e-4}, "materials.sand.conductivity: 0.0001 has no unit"),
    ({"materials.sand.conductivity": "1e-4 m"}, "materials.sand.conductivity: .*wrong unit.*m/s"),
    ({"materials.sand.conductivity": "-1 m/s"}, "materials.sand.conductivity: .*greater than zero"),
    ({"materials.sand.conductivity": "1 m/dya"}, 'materials.sand.conductivity: "dya" is not a known unit'),
    ({"materials.sand.conductivity": {"x": "1 m/s"}}, "materials.sand.conductivity: needs one of vertical, z"),
    ({"materials.sand.van_genuchten": None}, "materials.sand: needs a retention curve"),
    ({"materials.sand.van_genuchten.n": 0.9}, "materials.sand.van_genuchten.n: expected greater than 1"),
    ({"materials.sand.van_genuchten.residual_water_content": 0.5}, "residual_water_content: must be less"),
    ({"materials.sand.bulk_density": None}, "materials.sand.bulk_density: is missing; heavy sorbs"),
    ({"materials.silt.region": "lense"}, 'materials.silt.region: .*did you mean "lens"'),
    ({"materials.silt.region": None}, "materials.silt.region: is missing"),
    ({"materials.sand.region": "smear"}, "materials: none covers x = 1, z = 0.25"),
    ({"regions.lens.z": [2.3, 2.4]}, "regions.lens: holds no cell centre.*nearest centre is at 2.25"),
    ({"regions.lens.z": [3, 2]}, "regions.lens.z: expected two numbers, the lower one first"),
    ({"regions.unused.x": [50, 60]}, "regions.unused: holds no cell centre"),
    ({"regions.lens.r": [0, 1]}, "regions.lens.r: the grid has no such axis"),
    ({"boundaries.upstream.head": 2.2}, "boundaries.upstream.head: 2.2 has no unit"),
    ({"boundaries.upstream.head": ["1 m", "2 m"]}, "boundaries.upstream.head: expected a length"),
    ({"boundaries.upstream.head": "2,2 m"}, "boundaries.upstream.head: the comma"),
    ({"boundaries.upstream.head": steps(0, "2 m", 5, "1 m")}, "boundaries.upstream.head: .*the flow is steady"),
    ({"boundaries.upstream.head": steps(0, "2 m", 5, "1 s")}, r"boundaries.upstream.head.values\[1\]: "),
    ({"boundaries.upstream.head": steps(1, "2 m")}, "boundaries.upstream.head.times: must start at zero"),
    ({"boundaries.upstream.flux": "1 m/s"}, "boundaries.upstream.flux: cannot be combined with head"),
    ({"boundaries.upstream.z": [7, 8]}, "boundaries.upstream: holds no face centre"),
    ({"boundaries.upstream.side": "left"}, 'boundaries.upstream.side: expected "xmin"'),
    ({"boundaries.downstream.side": "xmin"}, "boundaries.downstream: overlaps boundaries.upstream"),
    ({"boundaries.upstream": None, "boundaries.downstream": None}, "boundaries: steady flow needs a head"),
    ({"boundaries.upstream.concentration.lihgt": "1 mg/L"}, 'concentration.lihgt: .*did you mean "light"'),
    ({"observations.point.at.x": 21}, "observations.point.at.x: 21 is outside the mesh, where x runs from 0 to 20"),
    ({"observations.point.at.z": None}, "observations.point.at.z: is missing"),
    ({"observations.well.screen": [-1, 2]}, "observations.well.screen: -1 is outside"),
    ({"observations.fence.plane.x": -3}, "observations.fence.plane.x: -3 is outside"),
    ({"observations.plume.plume": "benzene"}, "observations.plume.plume: there is no species"),
    ({"sources.leak": {"at": {"x": 1, "z": 9}, "mass_rate": {"light": "1 g/day"}}}, "sources.leak.at.z: 9 is outside"),
    ({"napl.oil.mole_fractions.heavy": 0.4}, "napl.oil.mole_fractions: add up to 0.6"),
    ({"napl.oil.saturation": 0.9}, "napl.oil.saturation: leaves no room"),
    ({"napl.oil.rate": "1 1/day"}, "napl.oil.rate: has no effect at equilibrium"),
    ({"species.light.solubility": None}, "species.light.solubility: is missing"),
    ({"species.light.decay": "-1 1/day"}, "species.light.decay: .*zero or more"),
    ({"species.water.molar_mass": "18 g/mol"}, "species.water: the results use this name"),
    ({"transport.air_diffusion": None}, "species.light.air_diffusion: is missing"),
    ({"time": None}, "napl.oil: cannot be part of a steady result"),
    ({"time.outputs": ["200 day"]}, "time.outputs: has a time after time.end"),
    ({"flow.steady": False}, "flow.initial: is missing"),
    ({"units.length": "kg"}, "units.length: expected a unit of length"),
    ({"grid.x": axis(0, 20, 10**6), "grid.y": axis(0, 1, 10**6)}, "grid: .* GB of memory"),
    ({"grid.x[0].cells": 10**400}, "cells: expected less than or equal to 100000000,"),
    ({"grid.x[0].growth": 10, "grid.x[0].cells": 500}, "grid.x: has cells too thin"),
    ({"grid.x[0].to": -1}, r"grid.x\[0\].to: must be greater than 0"),
    ({"grid.x[3].cells": 1}, r"grid.x\[3\].cells: the list there has entries"),
    ({"format": 2}, "format: .*needs a newer rtsim"),
    ({"format": None}, "format: .*put format = 1"),
]


@pytest.mark.parametrize(("overrides", "message"), FAULTS, ids=[message[:45] for _, message in FAULTS])
def test_bad_input_names_the_file_the_key_and_the_fix(tmp_path, overrides, message):
    path = tmp_path / "site.toml"
    path.write_text(tomli_w.dumps(section()))
    with pytest.raises(rtsim.CaseError, match=f"site.toml: .*{message}"):
        rtsim.load(path, overrides)


def test_several_faults_are_reported_together():
    with pytest.raises(rtsim.CaseError, match=r"sand.porosity: .*\n.*time.end: "):
        rtsim.load(section(), {"materials.sand.porosity": 38, "time.end": 5})


def paths(value, prefix=""):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield f"{prefix}{key}"
        yield from paths(item, f"{prefix}{key}.")


JUNK = [None, 0, -1, 1, 0.5, 1e300, True, "", "1 m", "0 m", "steady", [], [1], [0, 1], ["1 day"], [{}], {}, {"x": 1}]


@settings(max_examples=600)
@given(st.sampled_from(list(paths(redox_section()))), st.sampled_from(JUNK))
def test_junk_at_any_key_gives_a_case_or_a_case_error(key, junk):
    try:
        case = rtsim.load(redox_section(), {key: junk})
    except rtsim.CaseError as error:
        assert str(error).startswith("case: ")
    else:
        assert case.title


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, line_end):
    text = (CASES / "tl1.toml").read_text("utf-8").replace('"50 ug/L"', '"50 µg/L"')
    path = tmp_path / "saved.toml"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    case = rtsim.load(path)
    assert case.text == text
    assert any("Windows-1252" in warning for warning in case.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("line", "hint"),
    [("porosity = 0,38", "decimal point"), ("title = “Site”", "straight quotes"), ("head = 10 m", "in quotes")],
)
def test_typing_slips_get_their_line_and_a_hint(tmp_path, line, hint):
    path = tmp_path / "slip.toml"
    path.write_text(f"format = 1\n{line}\n", "utf-8")
    with pytest.raises(rtsim.CaseError, match=f"(?s)line 2.*{hint}"):
        rtsim.load(path)


def test_overrides_leave_the_callers_tables_alone():
    tables = section()
    before = copy.deepcopy(tables)
    case = rtsim.load(tables, {"grid.x[0].cells": 20, "time.end": "20 day"})
    assert tables == before
    assert case.site.mesh.size == 160
    assert case.problem.outputs == [20 * 86400]  # the output at 30 days has gone with the longer run


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ({"napl.oil.mole_fractions.heavy": 0.79}, "add up to 0.99, and were scaled"),
        ({"regions.smear.z": [1.7, 1.8]}, "cover 500% of regions.smear"),
        ({"materials.sand.dispersivity.vertical": None}, "materials.sand.dispersivity.vertical is not given"),
        ({"materials.sand.dispersivity.horizontal": "1 m"}, "no such direction across the flow"),
        ({"transport.water_diffusion": "1e-9 m^2/s", "transport.temperature": "5 degC"}, "transport.temperature"),
    ],
)
def test_doubtful_input_gets_a_warning(overrides, warning):
    assert rtsim.load(section()).warnings == []
    [given_warning] = rtsim.load(section(), overrides).warnings
    assert warning in given_warning


# By name, since another shipped case may share its name with a case that is not ours yet.
HANDED_TO_US = {"brand_east", "celia", "grindsted", "machine_factory", "plume3d", "ponded_strip", "tl1"}
HANDED_TO_US |= {"exchange_column", "dolomite_front"}


@pytest.mark.parametrize("name", with_extras(sorted({*shipped_cases(), *HANDED_TO_US})))
def test_shipped_cases_load_and_those_handed_to_us_are_unchanged(name):
    assert rtsim.load(shipped_cases()[name]).title
    original = ROOT.parent / "shared/cases" / f"{name}.toml"
    if name in HANDED_TO_US and original.exists():
        assert original.read_bytes() == shipped_cases()[name].read_bytes()
