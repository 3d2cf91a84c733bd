"""Analyses, laboratories' tables and PHREEQC's own input; and what is refused."""

import pytest

import rtsim
from rtsim.case.geochemistry import inputs
from rtsim.case.overview import chemistry_overview
from tests.sites import HARD, aquifer, beaker, limed_column, water
from validation.phreeqc_alone import phreeqc

needs_phreeqc = pytest.mark.geochemistry
IONS = {"Ca": "80.16 mg/L", "Na": "1 meq/L", "SO4": "48.03 mg/L", "NO3": "7.003 mg/L as N", "Cl": "0.5 mmol/L"}
ANALYSIS = {"pH": 7.2, "alkalinity": "150.1 mg/L as CaCO3", "totals": IONS}
IN_MOLES = {"Ca": 2, "Na": 1, "S": 0.5, "N": 0.5, "Cl": 0.5, "alkalinity": 3, "pH": 7.2}
WIDE = """Well,Date,pH,Alkalinity (mg/L as CaCO3),Calcium (mg/L),Sodium (mg/L),\
Sulfate (mg/L),Nitrate as N (mg/L),Cl (mg/L),Iron (mg/L)
MW-1,2024-03-01,7.2,150.1,80.16,22.99,48.03,7.003,17.73,<0.01
MW-2,2024-03-01,6.1,20,10,5,8,1,9,2.5
"""
LONG = """well;analyte;result;unit
MW2;pH;6,1;
MW1;pH;7,2;s.u.
MW1;Alkalinity as CaCO3;150,1;mg/L
MW1;Calcium;80160;µg/L
MW1;Na;1;meq/L
MW1;Sulphate;48,03;mg/L
MW1;Nitrate;31,0;mg/L
MW1;Chloride;17,73;mg/L
"""
INPUT = """TITLE A column; SELECTED_OUTPUT; -file stray.txt
PHASES
Chalk
    CaCO3 = Ca+2 + CO3-2; log_k -8.0  # more soluble than calcite
SOLUTION 3 with a name
    units mg/L; pH 7.2; Alkalinity 150.1; Ca 80.16; Na 22.99; S(6) 48.03; N(+5) 7.003; Cl 17.73
EQUILIBRIUM_PHASES 2-10; chalk 0 0.01
EXCHANGE 2; X 0.004; -equilibrate 3
SURFACE 2; Hfo_wOH 1e-4 600 0.05; -equil 3
DUMP; -all; -file stray.dmp
END
"""


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "work").mkdir()
    monkeypatch.chdir(folder)
    return folder


def at_start(results, names):
    return {name: results.field(name, 0)[0] for name in names}


@needs_phreeqc
@pytest.mark.parametrize("table", [None, WIDE, LONG], ids=["in the case", "wide", "long"])
def test_an_analysis_is_read_in_a_laboratorys_units(run, own_folder, table):
    (own_folder / "lab.csv").write_text(table or "", "utf-8-sig")
    results = run(beaker({"own": {"file": "lab.csv", "where": {"well": "MW1"}} if table else ANALYSIS}))
    assert at_start(results, IN_MOLES) == pytest.approx(IN_MOLES, rel=1e-3)
    assert any("Non-detects count as zero (Fe(2))" in one for one in results.summary["warnings"]) == (table == WIDE)


@needs_phreeqc
def test_results_in_mass_units(run):
    results = run(beaker({"own": ANALYSIS}), {"units.concentration": "mg/L"})
    assert at_start(results, ["Ca", "N", "alkalinity"]) == pytest.approx(
        {"Ca": 80.16, "N": 7.003, "alkalinity": 150.1}, rel=1e-3
    )
    assert results.summary["field_units"]["alkalinity"] == "mg/L as CaCO3"


@needs_phreeqc
def test_the_charge_imbalance_is_reported_and_can_be_closed(run):
    tables = beaker({"own": water(7, Na=3, Cl=2)})  # (3 − 2)/(3 + 2)
    case = rtsim.load(tables, {"materials.sand.bulk_density": None})
    assert case.warnings == [
        "The charges of geochemistry.waters.own are +20.0% out of balance. Look for an ion that is missing."
    ]
    assert "Charge imbalance (%): +20.0" in chemistry_overview(case)["Waters"][0][1]
    assert run(tables, {"geochemistry.waters.own.balance": "Cl"}).field("Cl") == pytest.approx(3, rel=1e-4)


@needs_phreeqc
@pytest.mark.parametrize(
    ("own", "warning"),
    [
        (water(7, {"CO2(g)": -2}, Na=1, Cl=1), "goes from 7.00 to 4.9"),
        (water(7, NO3=1, NH4=1), "is not in redox equilibrium"),
        (water(7, Na=1, N=1), "has no valence state"),
        ({"totals": {"Na": "1 mmol/L", "Cl": "1 mmol/L"}}, "pH is not given"),
    ],
)
def test_a_water_that_will_not_be_as_written_gets_a_warning(own, warning):
    assert any(warning in one for one in rtsim.load(beaker({"own": own})).warnings)


@needs_phreeqc
def test_listed_valence_states_stay_apart(run):
    results = run(beaker({"own": water(7, NO3=1, NH4=1)}, species={"NO3": {}}))
    assert at_start(results, ["NO3", "N(-3)", "pH"]) == pytest.approx({"NO3": 1, "N(-3)": 1, "pH": 7}, rel=1e-6)


@needs_phreeqc
def test_included_input_gives_definitions_waters_and_solids_and_touches_no_file(run, own_folder):
    (own_folder / "own.pqi").write_text(INPUT, "utf-16")
    results = run(beaker({"own": {"solution": 3}}, {"solids": 2}), {"geochemistry.include": "own.pqi"})
    assert [path.name for path in own_folder.iterdir()] == ["own.pqi"]
    assert any("SELECTED_OUTPUT, DUMP" in one for one in results.summary["warnings"])
    theirs = phreeqc(
        INPUT.replace("-file stray.txt", "-totals Ca; -eq Chalk").replace("DUMP; -all; -file stray.dmp", "")
    )
    expected = {"pH": theirs["pH"][-1], "Ca": 1e3 * theirs["Ca"][-1], "Chalk": 1e3 * theirs["Chalk"][-1]}
    assert at_start(results, expected) == pytest.approx(expected, rel=1e-3)


W, Z = "geochemistry.waters.hard.", "geochemistry.zones.all."
REFUSED = [
    ({W + "totals.Caa": "1 mmol/L"}, 'totals.Caa: is not an element.*did you mean "Ca"'),
    ({Z + "minerals.Calcit": "1 mmol/L"}, 'minerals.Calcit: .*is not a mineral.*did you mean "Calcite"'),
    ({W + "equilibrium": {"CO2(gas)": -2}}, r'did you mean "CO2\(g\)"'),
    ({Z + "exchange": {"Y": "1 meq/L"}}, "exchange.Y: is not among the exchange sites of the database; choose from X"),
    ({Z + "surfaces": {"Hfo_w": "1 mmol/L"}}, "surface_area.Hfo: is missing"),
    ({Z + "surfaces": {"Hfo_w": "1 mmol/L"}, Z + "surface_area.Hfo": "1 m^2/g"}, "mixes units for Hfo"),
    ({Z + "minerals": {"CO2(g)": "1 mmol/L"}}, "is a gas"),
    ({Z + "minerals.Pyrite": "1 mmol/L", "species.SO4": {}}, "keeps the states of S apart"),
    ({Z + "minerals.Calcite": "1 mg/g", "materials.sand.bulk_density": None}, "bulk_density: is missing"),
    ({Z + "water": "harde"}, 'zones.all.water: .*did you mean "hard"'),
    ({Z + "region": "top", "regions.top.x": [0, 5]}, "none covers x = "),
    ({"boundaries.inlet.water": "suor"}, 'boundaries.inlet.water: .*did you mean "sour"'),
    ({"boundaries.inlet.concentration.Zn": "1 mg/L"}, "concentration.Zn: is also set by the water"),
    ({W + "totals": {"S(6)": "96 mg/L"}}, 'ambiguous.*"96 mg/L as SO4"'),
    ({W + "pH": 7, W + "alkalinity": "100 mg/L"}, 'alkalinity: "100 mg/L" is ambiguous'),
    ({W + "alkalinity": "2 meq/L"}, 'cannot be combined with pH = "charge"'),
    ({W + "totals.HCO3": "1 mmol/L"}, "give the water's alkalinity"),
    ({W + "totals.Na": "-1 mmol/L"}, "must be zero or more"),
    ({W + "totals.Na": "1e9 mmol/L"}, "waters.hard: PHREEQC cannot solve it"),
    ({"geochemistry.database": "phreqc.dat"}, 'did you mean "phreeqc.dat"'),
    ({"geochemistry.show": ["HCO3"]}, 'did you mean "HCO3-"'),
    ({"geochemistry.saturation_indices": ["Barite"]}, "Barite holds (Ba|S), which no water or mineral has"),
    ({"species.Zn.kd": "1 L/kg"}, "species.Zn.kd: cannot be given for a component"),
    ({"materials.sand.kd.Zn": "1 L/kg"}, "kd.Zn: cannot be given for a component"),
    ({"species.K.molar_mass": "100 g/mol"}, "is the symbol of an element"),
    ({"species.sulfate": {"formula": "SO4", "molar_mass": "96 g/mol"}}, 'needs its charge; write it like "SO4-2"'),
    ({"species": {"Fe": {}, "Fe2": {}}}, "is a part of Fe"),
    ({"regions.pit.x": [0, 5], "excavations.pit": {"region": "pit", "time": "1 day"}}, "pit.zone: is missing"),
    ({"time": None}, "cannot be part of a steady result"),
]


@needs_phreeqc
@pytest.mark.parametrize(("overrides", "message"), REFUSED)
def test_bad_input_is_refused_by_its_key(own_folder, overrides, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(limed_column(), overrides)
    assert list(own_folder.iterdir()) == []


@needs_phreeqc
@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("geochemistry.include", "PHASES\nINCLUDE$ other.pqi", "line 2: would read another file"),
        ("geochemistry.database", "SOLUTION_SPECIES; include$ other.dat", "line 1: would read another file"),
        ("geochemistry.include", "KINETICS 1; Calcite", "KINETICS cannot be included"),
        ("geochemistry.include", "INVERSE_MODELING; -netpath stray", "INVERSE_MODELING cannot be included"),
        ("geochemistry.include", "PHASES; Rust; Qq = Qq+2", "Qq, which has no master species"),
        ("geochemistry.include", "PHASES; Rust; FeO = Fe+2", "PHREEQC refuses it"),
        (W + "file", WIDE, "has a second value of pH; pick one sample"),
        (W + "file", "pH,Alkalinity (mg/L)\n7,100", '"mg/L" is ambiguous for alkalinity'),
    ],
)
def test_bad_files_are_refused(own_folder, key, text, message):
    (own_folder / "given.txt").write_text(text)
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(limed_column(), {key: "given.txt"})
    assert len(list(own_folder.iterdir())) == 1


@needs_phreeqc
def test_measurements_of_ph_alkalinity_and_elements_are_set_beside_the_model(run, own_folder):
    (own_folder / "lab.csv").write_text(
        "well,time (day),pH,Alkalinity (mg/L as CaCO3),Calcium (mg/L)\nin,1,7.0,100.09,40.08"
    )
    fit = run(beaker({"own": ANALYSIS}), {"measurements.lab.file": "lab.csv"}).fit
    assert dict(zip(fit.variable, fit.residual, strict=True)) == pytest.approx(
        {"pH": 0.2, "alkalinity": 1, "Ca": 1}, rel=2e-3
    )


def test_a_water_needs_the_table():
    with pytest.raises(rtsim.CaseError, match=r"boundaries.inlet.water: needs a \[geochemistry\] table"):
        rtsim.load(aquifer(), {"boundaries.inlet.water": "rain"})


def test_without_the_extra_a_case_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(inputs, "is_installed", lambda extra: False)
    with pytest.raises(rtsim.CaseError, match=r'pip install "\.\[geochemistry\]"'):
        rtsim.load(beaker({"own": HARD}))


@needs_phreeqc
def test_two_columns_for_one_element_are_refused_unless_the_case_gives_it(run, own_folder):
    (own_folder / "lab.csv").write_text("pH,Na (mg/L),phosphorus (mg/L),phosphate (mg/L)\n7,23,3.1,0.95\n")
    with pytest.raises(rtsim.CaseError, match=r"waters.own.file: has both .* which each set P; blank one"):
        rtsim.load(beaker({"own": {"file": "lab.csv"}}))
    results = run(beaker({"own": {"file": "lab.csv", "totals": {"P": "0.2 mmol/L"}}}))
    assert at_start(results, ["P"]) == pytest.approx({"P": 0.2}, rel=1e-3)


@needs_phreeqc
def test_treating_an_element_gets_a_warning():
    wells = {
        "out": {"at": {"x": 8}, "rate": "-10 L/day"},
        "in": {"at": {"x": 2}, "from": "out", "treated": {"Zn": 0.9}},
    }
    assert any("wells.in.treated removes Zn" in one for one in rtsim.load(limed_column(), {"wells": wells}).warnings)
