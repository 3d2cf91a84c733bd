import math

import pytest
from typer.testing import CliRunner

import rtsim
from rtsim.cli.commands import app
from rtsim.io.inputs import File
from rtsim.studies.ranking.screen import as_arrays, as_case
from rtsim.studies.ranking.table import read_row, read_sites
from validation.harness import CASES

HEADER = "Site,Model,Species,Concentration (mg/L),Standard (ug/L),Distance (m),Depth (m),Decay (1/day)"
# The machine factory of Locatelli et al. (2019).
DEFAULTS = {
    "length": "30 m",
    "width": "10 m",
    "infiltration": "100 mm/year",
    "recharge": "100 mm/year",
    "thickness": "1 m",
}
DEFAULTS |= {
    "velocity": "126 m/year",
    "porosity": 0.25,
    "longitudinal": "1 m",
    "horizontal": "1 cm",
    "vertical": "5 mm",
}
DEFAULTS |= {"cover_thickness": "5 m", "cover_porosity": 0.35, "cover_dispersivity": "0.1 m"}
DEFAULTS |= {"cover_diffusion": "1.13e-9 m^2/s", "cover_decay": "0.00016 1/day"}
GOOD = "factory,I,DCE,240,1,100,0.5,0.00016"


def ranked(tmp_path, text, defaults=None, encoding="utf-8", **options):
    (tmp_path / "sites.csv").write_text(text, encoding=encoding)
    return rtsim.rank(
        tmp_path / "sites.csv", tmp_path / "out", defaults=DEFAULTS | (defaults or {}), **{"report": False, **options}
    )


def test_the_check_values_and_both_orders(tmp_path):
    table = ranked(
        tmp_path, f"{HEADER}\n{GOOD}\nopen,V,DCE,240,10,100,0.5,0.00016\nstable,direct,DCE,1,1,100,0.5,\n"
    ).table("ranking")
    assert (table.site.tolist(), table.discharge_rank.tolist(), table.line.tolist()) == (
        ["factory", "open", "stable"],
        [2, 1, 3],
        [2, 3, 4],
    )
    assert table["concentration (ug/L)"].tolist()[:2] == pytest.approx([7999.6, 21621], rel=1e-4)
    assert table.exceedance[1] == pytest.approx(2162.1, rel=1e-4) and table["discharge (kg/year)"][2] == pytest.approx(
        0.03
    )


@pytest.mark.parametrize("more", [{}, {"screen": "2 m"}, {"depth": "1.5 m"}])
def test_arrays_give_what_each_row_does_as_a_case(more):
    layout, sheet = read_sites(File("sites.csv", (CASES / "data/sites.csv").read_bytes(), []), more)
    rows = [read_row(layout, row.cells) for row in sheet.rows[:: 3 if more else 1]]
    rows += [
        rows[0] | {"distance": 0.0, "velocity": 1e-8},
        rows[0]
        | {
            "model": "aquitard",
            "cover_thickness": 0.1,
            "cover_porosity": 0.4,
            "cover_dispersivity": 0.1,
            "cover_diffusion": 1e-9,
        },
    ]
    for quick, slow in zip(as_arrays(rows), map(as_case, rows), strict=True):
        assert [*quick[3:6], quick.travel_time] == pytest.approx([*slow[3:6], slow.travel_time], rel=1e-9)
        assert (quick.note, quick.flags) == (slow.note, slow.flags)


def test_other_models_take_their_keys_from_further_columns(tmp_path):
    text = f"{HEADER},screening.cover.spacing (m),screening.cover.aperture\nclay,II,DCE,240,1,100,0.5,0.00016,2,50 um\n"
    [value] = ranked(tmp_path, text).table("ranking")["concentration (ug/L)"]
    assert value == pytest.approx(21621 * 0.62332, rel=1e-4)


def test_a_point_before_an_exponent_is_read_among_decimal_commas(tmp_path):
    header, values = HEADER.replace(",", ";"), ("0,00016", "1.6e-4", "1,6E-4")
    text = header + "".join(f"\n{value};I;DCE;240,5;1;100;0,5;{value}" for value in values)
    table = ranked(tmp_path, text).table("ranking")
    assert table.status.tolist() == ["complete"] * 3 and table["concentration (ug/L)"].nunique() == 1


BAD = {
    "I,DCE,much,1,100,0.5,0": 'Concentration (mg/L): "much" is not a number',
    "I,DCE,-2,1,100,0.5,0": "concentration: ",
    "I,DCE,1,0,100,0.5,0": "standard: must be above zero",
    "I,DCE,1,,100,0.5,0": "standard: is empty",
    'I,DCE,"1,500",1,100,0.5,0': "ambiguous",
    "I,DCE,1,5,1,100,0.5,0": "has 9 cells under a header of 8",
    "I,DCE,1 m,1,100,0.5,0": '"m" is not a unit of concentration',
    "I,DCE,1,1,100,7,0": "depth: is below the aquifer's base",
    "I,DCE,1,1,1e9,0.5,0": "distance: is over 100 km",
    "I,DCE,inf,1,100,0.5,0": "is not a number",
    "VI,DCE,1,1,100,0.5,0": "model: expected",
    "II,DCE,1,1,100,0.5,0": "screening.cover.spacing: is missing",
    '"I,DCE,1,1,100,0.5,0': "is empty",
}


def test_a_bad_row_is_reported_and_the_rest_go_on(tmp_path):
    lines = [line for number, row in enumerate(BAD) for line in (f"bad {number},{row}", GOOD)]
    results = ranked(tmp_path, "\n".join([HEADER, *lines]), report=True)
    table = results.table("ranking")
    assert table.status.tolist() == ["complete"] * len(BAD) + ["invalid"] * len(BAD) and results.summary[
        "failed"
    ] == len(BAD)
    assert [
        note for note, expected in zip(table.note[len(BAD) :], BAD.values(), strict=True) if expected not in note
    ] == []
    assert table.line.tolist()[len(BAD) :] == list(range(2, 2 * len(BAD) + 1, 2)) and math.isnan(table["rank"].iloc[-1])
    assert "is not a number" in (results.path / "report.html").read_text("utf-8")


def test_names_stay_text_and_none_is_taken_for_a_total(tmp_path):
    names = ["=1+1", "<script>", "007", "Total", "#12", "Müller; Söhne"]
    rows = [f'"{name}";V;DCE;2,5;1;100;0,5;0' for name in names]
    results = ranked(
        tmp_path, "\n".join(["Our sites", "", HEADER.replace(",", ";"), *rows]), encoding="utf-16", report=True
    )
    assert results.table("ranking").site.tolist() == names and results.table("ranking").exceedance.nunique() == 1
    assert ",'=1+1," in (results.path / "ranking.csv").read_text("utf-8")
    assert "<script>" not in (results.path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "defaults", "expected"),
    [
        (
            f"{HEADER.replace('(m),D', '(kg),D', 1)}\n{GOOD}",
            {},
            'column "Distance .kg.": "kg" is not a unit of distance',
        ),
        (f"{HEADER.replace('Standard', 'Other')}\n{GOOD}", {}, "has no column standard"),
        (f"{HEADER.replace(' (mg/L)', '')}\n{GOOD}", {}, "line 2: Concentration: .* has no unit.*No other row"),
        (f"{HEADER}\n{GOOD}", {"porosty": 0.3}, 'did you mean "porosity"'),
        (f"{HEADER}\n{GOOD}", {"width": 10}, "--set width: .*has no unit"),
        ("a,b\n1,2", {}, "has no header row"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, defaults, expected):
    with pytest.raises(rtsim.CaseError, match=expected):
        ranked(tmp_path, text, defaults)


def test_the_command(tmp_path):
    done = CliRunner().invoke(
        app, ["rank", str(CASES / "data/sites.csv"), "--set", "screen=1 m", "--out", str(tmp_path), "--no-report"]
    )
    assert done.exit_code == 0 and "40 rows, 0 failed" in done.output
    assert CliRunner().invoke(app, ["rank", str(tmp_path / "none.csv")]).exit_code == 2


def test_a_unit_in_the_name_of_a_default_counts(tmp_path):
    def concentration(more):
        flow = {key: one for key, one in DEFAULTS.items() if key != "velocity"} | {"conductivity": "10 m/day"}
        (tmp_path / "sites.csv").write_text(f"{HEADER}\n{GOOD}\n")
        results = rtsim.rank(tmp_path / "sites.csv", tmp_path / "out", defaults=flow | more, report=False)
        return results.table("ranking").exceedance.item()

    assert concentration({"gradient (%)": 0.5}) == pytest.approx(concentration({"gradient": 0.005}))
