import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtsim.io.units import measure
from tests.sites import section
from validation.harness import axis

YEAR, FOOT = 365.25 * 86400, 0.3048


def read(text, unit):
    return measure(text, (unit,), "a value", "1 m")[0]


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        *((f"2 {name}", "s", 2 * YEAR) for name in ("year", "years", "yr", "y", "a")),
        *((f"6 {name}", "s", 21600) for name in ("h", "hr", "hour")),
        *((f"5 {prefix}g/{litre}", "kg/m^3", 5e-6) for prefix in "uµμ" for litre in "lL"),
        *((f"3 {name}", "m^2/s", 3) for name in ("m2/s", "m^2/s", "m**2 / s", "m²/s", "m2 s-1", "m²·s⁻¹", "m^2*s^-1")),
        *((text, "1/s", 0.5 / 86400) for text in ("0.5 1/day", "0.5 /d", ".5/d", "5E-1 d^-1", "0.5\u00a01/day")),
        ("864 mm/day", "m/s", 1e-5),
        ("−75 cm", "m", -0.75),
        ("10ft", "m", 3.048),
        ("1 L/(mol s)", "m^3/mol/s", 1e-3),
        ("2 mM", "mol/m^3", 2),
        ("1 mg/kg", "kg/kg", 1e-6),
        ("10 °C", "K", 283.15),
        ("50 degF", "K", 283.15),
        ("0.21 atm", "Pa", 21278.25),
    ],
)
def test_units_as_people_write_them(text, unit, expected):
    assert read(text, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9 m",
        "2*3 m",
        "1 m**9**9",
        "1e999 m",
        "nan m",
        "1,5 m",
        "1 000 m",
        "1 1",
        "5",
        "m",
        "",
        "1 m/",
        "1 (m",
        "1 s",
    ],
)
def test_what_is_not_a_length_is_refused(text):
    with pytest.raises(ValueError, match=r"\w"):
        read(text, "m")


@settings(max_examples=500)
@given(st.text("0123456789.eE+-*/^() msdgLK°C%µ_,²", max_size=14))
def test_any_text_is_a_finite_number_or_a_value_error(text):
    try:
        value = read("1" + text, "m")
    except ValueError as error:
        assert str(error)
    else:
        assert np.isfinite(value)


def test_the_same_case_in_feet_and_hours_gives_the_same_result(run):
    def in_feet(table):
        for key, value in table.items():
            if key in ("x", "z", "screen"):
                table[key] = (np.array(value) / FOOT).tolist()
            elif isinstance(value, dict):
                in_feet(value)

    imperial = section()
    for name in ("regions", "boundaries", "observations"):
        in_feet(imperial[name])
    overrides = {
        "units": {"length": "ft", "time": "hour", "concentration": "mol/L", "mass": "lb"},
        "grid": {"x": axis(0, 20 / FOOT, 10), "z": axis(0, 4 / FOOT, 8)},
        "boundaries.ground.recharge": f"{0.2 / FOOT / 365.25} ft/day",
        "boundaries.upstream.head": f"{2.2 / 0.0254} inch",
        "materials.sand.conductivity": f"{1.061 / FOOT / 24} ft/hour",
        "species.light.solubility": "22.5 mmol/L",
        "time": {"end": "2400 hour", "outputs": ["43200 min"]},
    }
    metric, other = run(section()), run(imperial, overrides)
    sizes = {"ft": FOOT, "1": 1, "m^3/hour": 24, "lb/hour": 453.59237 * 24}
    ours, theirs = metric.observations.query("time == 100"), other.observations.query("time == 2400")
    converted = [
        row.value * sizes.get(row.unit, {"light": 80_000, "heavy": 120_000}.get(row.variable))
        for row in theirs.itertuples()
    ]
    assert converted == pytest.approx(ours.value.tolist(), rel=1e-4)
    assert other.budget.amount.tolist() == pytest.approx(metric.budget.amount.tolist(), rel=1e-4, abs=1e-9)
    assert other.cell_centres * FOOT == pytest.approx(metric.cell_centres)
