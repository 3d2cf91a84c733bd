"""Synthetic MODFLOW 6 models, in metres and days. Writing them needs FloPy, and running them the program mf6."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np

from rtsim.case.text import with_values

STORED = Path(__file__).with_name("modflow") / "stored"  # `python -m tests.modflows` makes it anew
ORIGIN, ANGLE = (550_000.0, 6_150_000.0), -20.0
POROSITY, RECHARGE, LEACHATE = 0.3, 6e-4, 50.0
LENGTH, WIDTH = 280.0, 160.0


def case(folder, overrides=None):
    dispersivity = {"longitudinal": "10 m", "horizontal": "2 m", "vertical": "0.2 m"}
    tables = {
        "format": 1,
        "units": {"length": "m", "time": "day"},
        "materials": {"sand": {"porosity": POROSITY, "dispersivity": dispersivity}},
        "flow": {"model": "modflow", "simulation": str(Path(folder, "mfsim.nam"))},
        "transport": {"water_diffusion": "0 m^2/s"},
        "species": {"tracer": {"molar_mass": "100 g/mol"}},
        "time": {"end": "900 day", "outputs": ["600 day"]},
    }
    tables["flow"]["auxiliary"] = {"tracer": {"column": "conc", "unit": "mg/L"}}
    return with_values(tables, overrides or {})


def stored(folder):
    """A copy of the small model whose output is kept here. Git keeps no dates."""
    shutil.copytree(STORED, folder)
    for path in folder.iterdir():
        os.utime(path, (1e9, 1e9))
    return folder


def on_map(x, y):
    cos, sin = np.cos(np.radians(ANGLE)), np.sin(np.radians(ANGLE))
    return ORIGIN[0] + cos * x - sin * y, ORIGIN[1] + sin * x + cos * y


def simulation(folder, periods, **options):
    from flopy import mf6

    made = mf6.MFSimulation(sim_ws=folder, verbosity_level=0, write_headers=False)
    mf6.ModflowTdis(made, nper=len(periods), perioddata=periods, **{"time_units": "days"} | options)
    return made


def model(made, name, kind="gwf", **options):
    from flopy import mf6

    own = (mf6.ModflowGwf if kind == "gwf" else mf6.ModflowGwt)(made, modelname=name, **{"save_flows": True} | options)
    tight = {"outer_dvclose": 1e-8, "inner_dvclose": 1e-10, "outer_maximum": 400, "inner_maximum": 400}
    tight |= {"outer_dvclose": 1e-4, "inner_dvclose": 1e-6} if kind == "gwt" else {}  # in mg/L
    solver = mf6.ModflowIms(
        made,
        filename=f"{name}.ims",
        linear_acceleration="bicgstab",
        rcloserecord=1e-7 if kind == "gwf" else 1e-3,
        **tight,
    )
    made.register_ims_package(solver, [name])
    if kind == "gwf":
        files = {"head_filerecord": f"{name}.hds", "budget_filerecord": f"{name}.cbc"}
        mf6.ModflowGwfoc(own, saverecord=[("head", "all"), ("budget", "all")], **files)
    return own


def solve(made):
    made.write_simulation(silent=True)
    done = subprocess.run(["mf6"], cwd=made.sim_path, capture_output=True, text=True)
    assert "Normal termination" in done.stdout, done.stdout[-2000:]
    return Path(made.sim_path)


class Site:
    """An unconfined aquifer from a fixed head to a river, with leachate. After 600 steady days a well draws it down.

    With `layers` it has a sloping clay, and cells that are inactive, passed through, always dry, or drained.
    """

    def __init__(
        self, folder, shape=(8, 14), grid="dis", newton=True, layers=True, steps=(3, 6), rate=-900.0, **options
    ):
        from flopy import mf6

        self.made = simulation(folder, [(600.0, steps[0], 1.0), (300.0, steps[1], 1.0)])
        self.flow = model(self.made, "flow", newtonoptions="newton under_relaxation" if newton else None, **options)
        self.grid, self.shape, (rows, columns) = grid, (1 + 2 * layers, *shape), shape
        self.y, self.x = (np.indices(shape) + 0.5) * np.reshape([-WIDTH / rows, LENGTH / columns], (2, 1, 1))
        self.y += WIDTH
        self.bottoms, self.domain = np.zeros(self.shape), np.ones(self.shape, dtype=int)
        if layers:
            self.bottoms[:2] = [17.5 - self.x / 200, 12 - self.x / 100]
            self.bottoms[0][self.within(40, 100, 0, 40)] = 24.0
            self.domain[:, self.within(0, 40, 120, 160)] = 0
            self.domain[1][self.within(120, 160, 40, 80)] = -1 if grid != "disu" else 0
        self.add_grid(self.flow)
        conductivity = np.multiply.outer([8.0, 1.0, 12.0][: self.shape[0]], np.ones(shape))
        mf6.ModflowGwfic(self.flow, strt=21.0)
        mf6.ModflowGwfnpf(self.flow, icelltype=1, k=self.flat(conductivity), k33=self.flat(conductivity / 8))
        mf6.ModflowGwfsto(self.flow, iconvert=1, ss=1e-4, sy=0.18, steady_state={0: True}, transient={1: True})
        self.head = [(cell, 21.0) for cell in self.cells(self.x < LENGTH / columns, range(self.shape[0]))]
        mf6.ModflowGwfchd(self.flow, stress_period_data=self.head, pname="upstream")
        bed = [(cell, 19.0, 6 * WIDTH / rows, 17.0) for cell in self.cells(self.x > LENGTH * (1 - 1 / columns))]
        mf6.ModflowGwfriv(self.flow, stress_period_data=bed, pname="river")
        strengths = LEACHATE * self.within(40, 80, 80, 120)[self.domain[0] > 0]
        rain = [(cell, RECHARGE, one) for cell, one in zip(self.cells(self.x > 0), strengths, strict=True)]
        mf6.ModflowGwfrch(self.flow, stress_period_data=rain, auxiliary=["conc"], pname="rain")
        self.screen = self.cells(self.within(200, 240, 80, 120), [self.shape[0] - 1])
        pumped = [(cell, rate / len(self.screen), 0.0) for cell in self.screen]
        mf6.ModflowGwfwel(self.flow, stress_period_data={1: pumped}, auxiliary=["conc"], pname="wells")

    def within(self, west, east, south, north):
        return (west < self.x) & (self.x < east) & (south < self.y) & (self.y < north)

    def cells(self, chosen, layers=(0,)):
        """As this kind of grid names them."""
        own = [
            (layer, row, column) for layer in layers for row, column in np.argwhere(chosen & (self.domain[layer] > 0))
        ]
        shape = {"dis": self.shape, "disv": (self.shape[0], self.x.size), "disu": (self.domain.size,)}[self.grid]
        return [tuple(map(int, np.unravel_index(np.ravel_multi_index(one, self.shape), shape))) for one in own]

    def flat(self, values):
        return values.reshape({"dis": self.shape, "disv": (self.shape[0], -1), "disu": -1}[self.grid])

    def add_grid(self, own):
        from flopy import mf6
        from flopy.utils.gridutil import get_disu_kwargs, get_disv_kwargs

        (layers, rows, columns), kind = self.shape, "Gwf" if own is self.flow else "Gwt"
        sizes = np.full(columns, LENGTH / columns), np.full(rows, WIDTH / rows)
        keys = {"nlay": layers, "nrow": rows, "ncol": columns, "delr": sizes[0], "delc": sizes[1], "top": 26.0}
        if self.grid == "disv":
            keys = get_disv_kwargs(*self.shape, *sizes, 26.0, [0.0] * layers)
        if self.grid == "disu":
            keys = get_disu_kwargs(*self.shape, *sizes, 26.0, [-1.0, -2.0, -3.0][:layers], return_vertices=True)
            keys |= {"top": np.append(np.full(self.x.size, 26.0), self.bottoms[:-1]), "bot": self.bottoms.ravel()}
        keys |= {} if self.grid == "disu" else {"botm": self.flat(self.bottoms)}
        keys |= {"xorigin": ORIGIN[0], "yorigin": ORIGIN[1], "angrot": ANGLE, "length_units": "meters"}
        getattr(mf6, f"Modflow{kind}{self.grid}")(own, idomain=self.flat(self.domain), **keys)

    def with_transport(self, porosity=POROSITY):
        from flopy import mf6

        self.add_grid(own := model(self.made, "transport", "gwt"))
        mf6.ModflowGwtic(own, strt=0.0)
        mf6.ModflowGwtadv(own, scheme="tvd")
        mf6.ModflowGwtmst(own, porosity=porosity)
        mf6.ModflowGwtdsp(own, alh=10.0, ath1=2.0, ath2=0.2)
        mf6.ModflowGwtssm(own, sources=[("rain", "aux", "conc")])
        mf6.ModflowGwtoc(own, concentration_filerecord="transport.ucn", saverecord=[("concentration", "last")])
        mf6.ModflowGwfgwt(self.made, exgmnamea="flow", exgmnameb="transport")
        return self

    def solve(self):
        return solve(self.made)

    def concentrations(self):
        """GWT's, at the end, by active cell."""
        from flopy.utils import HeadFile

        with HeadFile(Path(self.made.sim_path, "transport.ucn"), text="concentration") as file:
            return file.get_data().ravel()[self.domain.ravel() > 0]


if __name__ == "__main__":
    shutil.rmtree(STORED, ignore_errors=True)
    Site(STORED, (4, 7), steps=(2, 3), rate=-600.0).with_transport(
        np.reshape([0.2, 0.4, 0.3], (3, 1, 1)) * np.ones((4, 7))
    ).solve()
    for unwanted in (*STORED.glob("*.lst"), *STORED.glob("*.ucn")):
        unwanted.unlink()
