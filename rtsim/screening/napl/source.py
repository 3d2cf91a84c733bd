"""The models "pool" and "lnapl": the mass discharge and the lifetime of a dissolving NAPL source."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfc

from rtsim import screening
from rtsim.arrays import Array
from rtsim.io.faults import Fault
from rtsim.screening.base.ground import need_spreading, read_aquifer
from rtsim.screening.base.keys import Keys
from rtsim.screening.base.model import Model, Place, Reading, TimeSeries
from rtsim.screening.base.peaks import ages, search
from rtsim.screening.base.profiles import Profile
from rtsim.screening.napl.dissolution import depletion_table

WATER_DENSITY = 1000.0  # kg/m³


@dataclass(frozen=True, eq=False)
class NaplSource(Model):
    """A well-mixed DNAPL pool or LNAPL layer that dissolves by Raoult's law."""

    aquifer: screening.Aquifer
    length: float
    width: float
    layer: screening.Layer | None  # None for a pool
    mass: float  # kg; infinite for a pool whose mass is not given
    fractions: Array  # the initial mole fractions
    solubilities: Array
    molar_masses: Array
    threshold: float  # the summed concentration below which the lifetime ends; zero if none is given
    weights: Array  # for that sum: the molar masses if the threshold is by mass, or else ones

    def describe(self) -> str:
        if self.layer is None:
            return "A DNAPL pool that dissolves into the water above it (Eberhardt and Grathwohl 2002)."
        return "An LNAPL layer, after Huntley and Beckett (2002), with recharge as in Miles (2007)."

    def assumptions(self) -> list[str]:
        return [
            "The water at the NAPL is in equilibrium with it, by Raoult's law.",
            "The NAPL stays well mixed, and keeps its area and its flow of water until it is gone.",
            "There is no longitudinal dispersion, no decay and no loss as vapour.",
            *["The flows through, down and below the layer add up."] * (self.layer is not None),
        ]

    def droppable(self) -> dict[str, str]:
        return {"recharge": "screening.aquifer.recharge" * (not self.aquifer.recharge)} if self.layer else {}

    def derived(self) -> Iterator[tuple[str, float, str]]:
        yield "Pore velocity", self.aquifer.velocity, "speed"
        if self.layer is not None:
            yield "Height of the layer", self.layer.height, "length"

    @property
    def plume_thickness(self) -> float:
        """The thickness √(4·Dz·L/v) of the dissolved plume at the source's downstream end."""
        return math.sqrt(4 * self.aquifer.dispersion[2] * self.length / self.aquifer.velocity)

    @property
    def flows(self) -> dict[str, float]:
        """The equivalent flows of water that leave the source at solubility [m³/s], by pathway."""
        if self.layer is None:
            return {"above": float(screening.pool_flow(self.length, self.width, self.aquifer))}
        flows = screening.layer_flows(self.length, self.width, self.layer, self.aquifer)
        return {way: float(flow) for way, flow in flows._asdict().items()}

    @property
    def flow(self) -> float:
        return sum(self.flows.values())

    @property
    def moles(self) -> Array:
        """The initial moles of each component."""
        return self.fractions * self.mass / (self.fractions @ self.molar_masses)

    @property
    def lifetime(self) -> float:
        return screening.lifetime(self.moles, self.solubilities, self.flow, self.threshold, self.weights)

    def readings(self, places: list[Place]) -> Iterator[Reading]:
        flows = self.flows
        yield Reading(None, "source:flow", "water", self.flow, "flow")
        if self.layer is not None:
            yield from (Reading(None, "source:flow", f"water:{way}", flows[way], "flow", judged=False) for way in flows)
            volume = self.layer.integrals()[0] * self.aquifer.porosity * self.length * self.width
            yield Reading(None, "source:napl", "volume", float(volume), "volume", judged=False)
        if self.mass < math.inf:
            yield Reading(None, "source:napl", "lifetime", self.lifetime, "time")
        first = 0.0 if self.times else None
        yield from self.each("source:discharge", self.flow * self.fractions * self.solubilities, "discharge", first)
        if not self.times:
            return
        left = self._left(np.array(self.times))
        for at, time in enumerate(self.times):
            for kind, values in left.items():
                yield from self.each(f"source:{kind}", values[:, at], kind, time)

    def _left(self, times: Array) -> dict[str, Array]:
        """Return the discharge, the concentration and the remaining moles, each by species and time."""
        left = screening.depletion(times, self.moles, self.solubilities, self.flow)
        return {"discharge": self.flow * left.concentration, "concentration": left.concentration, "mass": left.moles}

    def history(self, end: float) -> tuple[Array, Array]:
        """Return sample times up to `end`, and the concentrations that leave the source, by species and time.

        The times resolve each component's peak, which comes when the more soluble components have gone.
        """
        seeds = [*ages(end), *depletion_table(end, self.moles, self.solubilities, self.flow)[0][::8], *self.times]
        return search(lambda times: self._left(times)["concentration"], seeds, end)

    def courses(self, places: list[Place]) -> Iterator[TimeSeries]:
        if self.times:
            times = np.append(0.0, self.history(self.times[-1])[0])
            for kind, values in self._left(times).items():
                for species, name in enumerate(self.names):
                    yield TimeSeries(f"source:{kind}", name, kind, species, times, values[species])

    def release(self) -> tuple[Array | None, Array | None]:
        return (self.moles, None) if self.mass < math.inf else (None, self.flow * self.fractions * self.solubilities)

    def profiles(self, places: list[Place], readings: list[Reading]) -> Iterator[Profile]:
        if self.mass < math.inf:
            times, values = self.history(self.times[-1] if self.times else 1.2 * self.lifetime or 1.0)
            yield Profile.of("emission", "What the NAPL gives off.", "time", "discharge", times, values * self.flow)
        distances = np.linspace(0, 2.2 * self.plume_thickness, 41)
        values = np.outer(self.fractions * self.solubilities, erfc(distances / self.plume_thickness))
        where = "below the layer" if self.layer else "above the pool"
        caption = f"The water {where}, at its downstream end and at first."
        yield Profile.of("beside", caption, "z", "concentration", distances * (-1 if self.layer else 1), values)


def build_source(keys: Keys, times: list[float]) -> NaplSource:
    aquifer = read_aquifer(keys, ("vertical",))
    need_spreading(keys, aquifer, ("vertical",))
    length, width = keys.need("source.length"), keys.need("source.width")
    layer = None
    if keys.model == "lnapl":
        aquifer = replace(aquifer, recharge=keys.get("aquifer.recharge", 0.0))
        layer = read_layer(keys, aquifer.porosity)
        mass = layer.integrals()[0] * aquifer.porosity * length * width * keys.need("napl.density")
        if mass <= 0:
            raise Fault("screening.napl", "gives a layer with no NAPL in it; check the units of its thickness and soil")
    elif keys.peek("napl.mass") is None and keys.peek("napl.thickness") is not None:
        pores = length * width * keys.need("napl.thickness") * aquifer.porosity
        mass = pores * keys.need("napl.saturation") * keys.need("napl.density")
    else:
        instead = "its thickness, saturation and density"
        mass = keys.need("napl.mass", instead) if times else keys.get("napl.mass", math.inf)

    by_mass = keys.get("napl.mass_fractions")
    if by_mass is not None:
        fractions = keys.by_species(by_mass, "screening.napl.mass_fractions") / keys.molar_masses
    elif len(keys.names) > 1 or keys.peek("napl.mole_fractions"):
        fractions = keys.by_species(keys.need("napl.mole_fractions", "mass_fractions"), "screening.napl.mole_fractions")
    else:
        fractions = np.ones(1)
    solubilities = keys.by_species({name: keys.property(name, "solubility", '"1100 mg/L"') for name in keys.names}, "")
    threshold = keys.get("napl.threshold") if mass < math.inf else None

    model = NaplSource(
        keys.model,
        keys.names,
        times,
        aquifer,
        length,
        width,
        layer,
        float(mass),
        fractions / fractions.sum(),
        solubilities,
        keys.molar_masses,
        threshold.value if threshold else 0.0,
        keys.molar_masses ** -(threshold.power if threshold else 0),
    )
    if (spread := model.plume_thickness) > keys.get("aquifer.thickness", math.inf):
        keys.warnings.append(
            f"The plume at the source's end is {spread:.2g} m thick, more than the aquifer. The model has no such "
            "limit, so it overstates the emission."
        )
    if aquifer.velocity * length < 50 * aquifer.diffusion:
        keys.warnings.append("The flow is so slow that diffusion along it matters; the model understates the emission.")
    return model


def read_layer(keys: Keys, porosity: float) -> screening.Layer:
    """Read an LNAPL layer: a uniform smear zone if it has a `thickness`, or else a layer in vertical equilibrium."""
    shape, density = keys.need("napl.van_genuchten.n"), keys.need("napl.density")
    if density >= WATER_DENSITY:
        raise Fault("screening.napl.density", 'is not less than that of water; for a DNAPL use model = "pool"')
    residual = keys.get("napl.van_genuchten.residual_water_content") / porosity
    if residual >= 1:
        raise Fault("screening.napl.van_genuchten.residual_water_content", f"must be under the porosity, {porosity:g}")
    curve = {"n": shape, "residual_saturation": residual}
    if thickness := keys.get("napl.thickness"):
        if (saturation := keys.need("napl.saturation")) >= 1 - residual:
            raise Fault(
                "screening.napl.saturation",
                f"must be under {1 - residual:.3g}, the share of the pores that residual water leaves free",
            )
        return screening.Layer(thickness=thickness, saturation=saturation, **curve)
    thickness, tensions = keys.need("napl.well_thickness", "thickness and saturation"), keys.need("napl.tensions")
    layer = screening.Layer(
        thickness=thickness,
        alpha=keys.need("napl.van_genuchten.alpha"),
        density_ratio=density / WATER_DENSITY,
        napl_water_scaling=tensions.air_water / tensions.napl_water,
        air_napl_scaling=tensions.air_water / tensions.air_napl,
        **curve,
    )
    if layer.water_alpha >= layer.air_alpha:
        raise Fault("screening.napl.tensions", "would let this NAPL rise without end; check them and the density")
    return layer
