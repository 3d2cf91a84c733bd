"""Writes the synthetic tables here: `python cases/data/synthetic.py`. None of them was measured."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas

import rtsim

FOLDER = Path(__file__).parent
EAST, NORTH = 412_000, 5_766_000


def write(name: str, columns: dict[str, Any]) -> None:
    pandas.DataFrame(columns).to_csv(FOLDER / name, index=False, lineterminator="\n")


def airfield() -> None:
    random = np.random.default_rng(1)
    x, y = (np.mgrid[0:901:112.5, -10:801:101.25].reshape(2, -1) + random.uniform(-25, 25, (2, 81))).round()
    bottom = 47.6 + 0.5 * np.sin(x / 170) - 0.0008 * y + random.normal(0, 0.1, 81)
    columns = {"borehole": [f"B{number}" for number in range(1, 82)], "x": x + EAST, "y": y + NORTH, "fine": bottom}
    thicknesses = {
        "silt": np.maximum(1.6 - ((x - 430) / 260) ** 2 - ((y - 330) / 220) ** 2, 0),
        "upper": 3.2 + 0.6 * np.cos(y / 150) + random.normal(0, 0.15, 81),
        "coarse": 1.6 + 0.8 * np.sin((x + y) / 260) + random.normal(0, 0.1, 81),
        "clay": np.maximum(1.0 + 0.9 * np.cos(x / 210) * np.cos(y / 300) - y / 600, 0),
        "lower": 3.0 + random.normal(0, 0.2, 81),
    }
    for name, thickness in thicknesses.items():
        columns[name] = bottom = bottom - thickness
    write(
        "airfield_boreholes.csv",
        {name: own if name == "borehole" else np.round(own, 2) for name, own in columns.items()},
    )

    x, y = np.meshgrid(np.arange(-25, 926, 50), np.arange(825, -26, -50))
    header = f"ncols 20\nnrows 18\nxllcenter {EAST - 25}\nyllcenter {NORTH - 25}\ncellsize 50\nNODATA_value -9999"
    top = 51.1 - 0.0009 * y + 0.1 * np.sin(x / 130)
    np.savetxt(FOLDER / "airfield_top.asc", top, "%.2f", header=header, comments="")

    zones = {
        "landfill": [(300, 250), (430, 250), (430, 400), (280, 400)],
        "apron": [(430, 250), (600, 250), (620, 400), (430, 400)],
        "runway": [(150, 600), (750, 600), (750, 640), (150, 640)],
        "scrub": [(280, 400), (620, 400), (650, 600), (250, 600)],
        "perched_west": [(220, 60), (430, 60), (430, 220), (170, 220)],
        "perched_east": [(460, 60), (680, 60), (730, 220), (460, 220)],
        "window": [(430, 110), (460, 110), (460, 170), (430, 170)],
        "overflow_west": [(330, 220), (370, 220), (370, 250), (330, 250)],
        "overflow_east": [(520, 220), (550, 220), (550, 250), (520, 250)],
    }
    features = [
        json.dumps(
            {
                "type": "Feature",
                "properties": {"zone": name},
                "geometry": {"type": "Polygon", "coordinates": [[[x + EAST, y + NORTH] for x, y in [*ring, ring[0]]]]},
            }
        )
        for name, ring in zones.items()
    ]
    text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
    (FOLDER / "airfield_zones.geojson").write_text(text, "utf-8")


def weather() -> None:
    random, months = np.random.default_rng(2), pandas.date_range("2020-01-01", "2024-12-01", freq="MS")
    rain, demand = random.gamma(5, 12, len(months)), 42 - 36 * np.cos(2 * np.pi * (months.month - 0.8) / 12)
    write("monthly_weather.csv", {"date": months, "rain (mm)": rain.round(1), "evaporation (mm)": np.round(demand, 1)})


def pumping() -> None:
    dates = ["2000-01-01", "2008-01-01", "2011-06-01", "2011-09-01", "2014-01-01", "2018-01-01"]
    write(
        "pumping.csv", {"date": dates, "PW1 (m3/h)": [0, 1.5, 0, 1.5, 1.2, 0], "PW2 (m3/h)": [0, 1.5, 1.5, 1.5, 1.2, 0]}
    )
    with tempfile.TemporaryDirectory() as folder:
        case = rtsim.load(FOLDER.parent / "pump_and_treat.toml", {"measurements": None})
        table = rtsim.run(case, folder, report=False).observations.query("variable == 'TCE'")
    random, rows = np.random.default_rng(3), []
    for well in ("MW1", "MW2", "MW3"):
        own = table[table.name == well]
        for year in range(2006, 2025):
            value = np.interp(year - 2000 + 0.37, own.time, own.value) * random.lognormal(0, 0.25)
            rows.append((well, f"{year}-05-15", "<0.5" if value < 0.5 else f"{float(f'{value:.2g}'):g}"))
    write("monitoring.csv", dict(zip(("well", "date", "TCE (ug/L)"), zip(*rows, strict=True), strict=True)))


def stream_samples() -> None:
    places = [(x, y) for x in range(0, 221, 20) for y in (0.5, 5)]
    seepage = [
        {"start": start, "length": "40 m", "mass_rate": {"VC": f"{load} ug/s"}}
        for start, load in ((20, 150), (100, 430))
    ]
    observed = {f"S{number}": {"at": {"x": x, "y": y}} for number, (x, y) in enumerate(places, 1)}
    changes = {"stream.inverse": None, "stream.seepage": seepage, "observations": observed}
    with tempfile.TemporaryDirectory() as folder:
        table = rtsim.run(rtsim.load(FOLDER.parent / "stream_samples.toml", changes), folder, report=False).observations
    values = table.value[: len(places)] * np.random.default_rng(4).lognormal(0, 0.03, len(places))
    x, y = np.transpose(places)
    shown = ["<0.01" if value < 0.01 else f"{value:.3f}" for value in values]
    write("stream_samples.csv", {"name": list(observed), "x (m)": x.astype(int), "y (m)": y, "VC (ug/L)": shown})


def _observed(name: str, changes: dict[str, Any], places: dict[str, Any]) -> pandas.DataFrame:
    """By place and variable."""
    case = rtsim.load(
        FOLDER.parent / f"{name}.toml", changes | {"observations": {key: {"at": at} for key, at in places.items()}}
    )
    with tempfile.TemporaryDirectory() as folder:
        table = rtsim.run(case, folder, report=False).observations
    return table.pivot(index="name", columns="variable", values="value").loc[list(places)]


PUMPED = (EAST + 330, NORTH + 480, 46.5), (EAST + 600, NORTH + 330, 39.5)


def airfield_heads() -> None:
    random = np.random.default_rng(5)
    across, y, z = random.uniform([-1, 30, 44], [1, 620, 49], (47, 3)).T
    x, y, z = np.round([EAST + 450 + across * (180 + 0.37 * y), NORTH + y, z], 1)
    # As in a pumping test, four stand round each well. Only these tell the two sands apart.
    offsets = [(15, 0, 0), (0, 30, 0), (-45, 0, 0), (0, -70, 0)]
    x[:8], y[:8], z[:8] = np.concatenate([np.add(well, offsets) for well in PUMPED]).T
    places = {f"P{at + 1}": {"x": x[at], "y": y[at], "z": z[at]} for at in range(47)}
    start = rtsim.load(FOLDER.parent / "brand_heads.toml").tables["boundaries"]
    rain = {zone: float(one["recharge"].split()[0]) for zone, one in start.items() if "recharge" in one}
    true: dict[str, Any] = {f"boundaries.{zone}.recharge": f"{rate / 2} mm/year" for zone, rate in rain.items()}
    true["materials.medium_sand.conductivity.horizontal"] = "7e-4 m/s"
    true["materials.coarse_sand.conductivity.horizontal"] = "1.8e-3 m/s"
    heads = _observed("brand_heads", true | {"measurements": None}, places)["head"]
    write(
        "airfield_heads.csv",
        {"well": list(places), "x": x, "y": y, "z": z, "head (m)": (heads + random.normal(0, 0.01, 47)).round(3)},
    )


def transect_samples() -> None:
    random, donor = np.random.default_rng(6), "redox.donors.toluene."
    true = {donor + "rate": {"O2": "0.05 mg/L/day", "SO4": "0.01 mg/L/day"}, donor + "half_saturation": "1 mg/L"}
    places = {
        f"W{x}-{level}": {"x": x, "z": z} for x in range(15, 136, 20) for level, z in enumerate((2.7, 2.0, 1.3), 1)
    }
    table = _observed("monod_transect", true | {"measurements": None}, places)
    columns: dict[str, Any] = {"well": list(places), **{axis: [one[axis] for one in places.values()] for axis in "xz"}}
    for name, limit in (("toluene", 0.005), ("O2", 0.1), ("SO4", 1)):
        values = table[name] * random.lognormal(0, 0.1, len(places))
        columns[f"{name} (mg/L)"] = [f"<{limit}" if value < limit else f"{value:.3g}" for value in values]
    write("transect_samples.csv", columns)


def sites(count: int) -> dict[str, Any]:
    """Of models I and V."""
    random = np.random.default_rng(7)

    def spread(low: float, high: float, where: Any = True) -> Any:
        values = [float(f"{one:.2g}") for one in np.exp(random.uniform(np.log(low), np.log(high), count))]
        return np.where(where, values, np.nan)

    clay, kinds = random.random(count) < 0.5, random.integers(4, size=count)
    return {
        "site": [f"Synthetic {number}" for number in range(1, count + 1)],
        "model": np.where(clay, "I", "V"),
        "species": np.array(["benzene", "TCE", "PCE", "MTBE"])[kinds],
        "concentration (mg/L)": spread(0.01, 100),
        "standard (ug/L)": np.array([1, 1, 1, 5])[kinds],
        "distance (m)": spread(50, 500),
        "length (m)": spread(3, 40),
        "width (m)": spread(3, 40),
        "infiltration (mm/year)": (infiltration := spread(30, 300)),
        "recharge (mm/year)": infiltration,
        "thickness (m)": spread(4, 25),
        "velocity (m/year)": spread(20, 300),
        "porosity": spread(0.2, 0.35),
        "longitudinal (m)": spread(0.5, 5),
        "horizontal (m)": spread(0.01, 0.1),
        "vertical (m)": spread(0.001, 0.01),
        "decay (1/year)": spread(0.01, 2),
        "cover_thickness (m)": spread(2, 15, clay),
        "cover_porosity": spread(0.3, 0.4, clay),
        "cover_dispersivity (m)": spread(0.05, 0.2, clay),
        "cover_diffusion (m^2/s)": spread(6e-10, 1.2e-9, clay),
        "cover_decay (1/year)": spread(0.01, 0.3, clay),
    }


if __name__ == "__main__":
    airfield()
    weather()
    pumping()
    stream_samples()
    airfield_heads()
    transect_samples()
    write("sites.csv", sites(40))
