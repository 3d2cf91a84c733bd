"""Tables about water: materials and the flow model."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from rtsim.case import values
from rtsim.case.schema.laws import NamedCurve, Use, as_use, with_own_keys
from rtsim.case.schema.lnapl import Stone
from rtsim.case.schema.modflow import Auxiliary, ModflowUnits, TransportModel
from rtsim.case.values import Fraction, Label, Level, Name, RegionName, Table
from rtsim.chemistry import library
from rtsim.io.faults import Fault
from rtsim.laws.registry import RETENTION_CURVE
from rtsim.physics import retention
from rtsim.physics.soil_gas import water_fluidity


class SoilCurve(Table):
    residual_water_content: Fraction = Field(0.0, description="θr. The saturated water content is the porosity.")


class VanGenuchten(SoilCurve):
    """Van Genuchten's retention curve, with Mualem's relative permeability."""

    alpha: values.PerLength = Field(description="α, the inverse of a characteristic suction.")
    n: float = Field(gt=1, le=30, description="The shape parameter n; m is 1 − 1/n.")
    connectivity: float = Field(0.5, ge=-2, le=10, description="Mualem's exponent l.")


class BrooksCorey(SoilCurve):
    """Brooks and Corey's retention curve, with Burdine's relative permeability."""

    air_entry: values.PositiveLength = Field(description="The suction at which air enters, as a positive length.")
    pore_size_index: float = Field(gt=0, le=20, description="The pore-size distribution index, λ.")


class Gardner(SoilCurve):
    """Gardner's retention curve: the saturation and the relative permeability both fall as exp(α·ψ)."""

    alpha: values.PerLength = Field(description="α, the inverse of a characteristic suction.")


class SoilTable(Table):
    """A retention curve from measured points, in any order.

    The wettest point has the porosity as its water content, and a relative permeability of 1.
    """

    pressure_head: list[Level] = Field(min_length=3, description="The pressure heads, which are zero or negative.")
    water_content: list[Fraction] = Field(description="The water content at each pressure head; greater than zero.")
    relative_permeability: list[Fraction] = Field(
        description="The relative permeability at each pressure head; greater than zero."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        heads = sorted(self.pressure_head)
        if heads[-1] > 0 or len(set(heads)) < len(heads):
            raise Fault("pressure_head", "must be all different, and zero or negative (a suction is negative)")
        for key in ("water_content", "relative_permeability"):
            if len(getattr(self, key)) != len(heads):
                raise Fault(key, f"needs {len(heads)} entries, one for each pressure head")
            column = self.column(key)
            if not 0 < column[0] < column[1] or any(wetter < drier for drier, wetter in pairwise(column)):
                raise Fault(key, "must be above zero, rise between the two driest points, and never fall after that")
        if max(self.relative_permeability) != 1:
            raise Fault("relative_permeability", "must be 1 at the wettest point")
        return self

    def column(self, key: str) -> np.ndarray:
        """Return the values of a key, sorted from dry to wet."""
        return np.array(getattr(self, key))[np.argsort(self.pressure_head)]

    @property
    def residual_water_content(self) -> float:
        return 0.0

    def curve(self, porosity: float) -> retention.Curve:
        saturations = self.column("water_content") / max(self.water_content)
        return retention.tabulated(self.column("pressure_head"), saturations, self.column("relative_permeability"))


class Anisotropy(Table):
    """A conductivity: one value, or `horizontal` and `vertical`, or `x`, `y` and `z`.

    Angles or cross terms make a full tensor.
    """

    horizontal: values.Conductivity | None = Field(None, description="Along x and y, or r.")
    vertical: values.Conductivity | None = Field(None, description="Along z.")
    x: values.Conductivity | None = Field(None, description="Along x.")
    y: values.Conductivity | None = Field(None, description="Along y; as `x` if left out.")
    z: values.Conductivity | None = Field(None, description="Along z.")
    xy: values.Flux | None = Field(None, description="A cross term of the tensor.")
    xz: values.Flux | None = Field(None, description="A cross term of the tensor.")
    yz: values.Flux | None = Field(None, description="A cross term of the tensor.")
    dip: float = Field(0.0, ge=-90, le=90, description="Degrees by which the axis of `x` is turned downwards.")
    rotation: float = Field(0.0, ge=-360, le=360, description="Degrees by which it is then turned from x towards y.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"horizontal": given, "vertical": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("horizontal", "x", required=True)
        self.one_of("horizontal", "y")
        self.one_of("vertical", "z", required=True)
        self.one_of(*self.given("xy", "xz", "yz")[:1], *self.given("dip", "rotation")[:1])
        if np.linalg.eigvalsh(self._matrix()).min() <= 0 and self.given("xy", "xz", "yz"):
            raise Fault(
                self.given("xy", "xz", "yz")[0], "is so large that water would flow uphill; xy² must be below x·y"
            )
        return self

    def _matrix(self) -> np.ndarray:
        """Return the 3 × 3 conductivity tensor [m/s], turned by `dip` and then by `rotation`."""
        x, y, z = self.x or self.horizontal, self.y or self.x or self.horizontal, self.z or self.vertical
        xy, xz, yz = self.xy or 0.0, self.xz or 0.0, self.yz or 0.0
        (down, round_), (level, straight) = (f(np.radians([self.dip, self.rotation])) for f in (np.sin, np.cos))
        turn = np.array([[straight, -round_, 0], [round_, straight, 0], [0, 0, 1]])
        turn = turn @ np.array([[level, 0, down], [0, 1, 0], [-down, 0, level]])
        return np.asarray(turn @ np.array([[x, xy, xz], [xy, y, yz], [xz, yz, z]]) @ turn.T)

    @property
    def tensor(self) -> list[float]:
        """The tensor's components xx, yy, zz, yz, xz and xy [m/s], with cross terms of round-off size set to zero."""
        matrix = self._matrix()
        matrix[np.abs(matrix) < 1e-12 * np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))] = 0.0
        return [*matrix.diagonal(), matrix[1, 2], matrix[0, 2], matrix[0, 1]]


class Permeability(Table):
    """An intrinsic permeability: one value, or one for each direction."""

    horizontal: values.Permeability = Field(description="Along x and y, or r.")
    vertical: values.Permeability = Field(description="Along z.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"horizontal": given, "vertical": given}


class Dispersivity(Table):
    """The dispersivities of the Burnett-Frind dispersion tensor."""

    longitudinal: values.Length = Field(description="Along the flow.")
    horizontal: values.Length | None = Field(None, description="Across the flow, horizontally; zero if left out.")
    vertical: values.Length | None = Field(None, description="Across the flow, vertically; zero if left out.")


class Immobile(Table):
    """[Stagnant water](mass-transfer.md), beside the material's `porosity`. A list of these is a multirate model."""

    porosity: Fraction = Field(description="The stagnant water per bulk volume. Its pores are always full.")
    exchange: values.PositiveRate = Field(
        description="The exchange coefficient ζ, per bulk volume, in θim·∂cim/∂t = ζ·(c − cim)."
    )
    sorption_share: Fraction = Field(0.0, description="The share of the sorption sites that lie in the stagnant water.")
    reactions: bool = Field(True, description="Whether reactions and decay act in the stagnant water.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.porosity == 0:
            raise Fault("porosity", "must be above zero; else remove the table")
        return self


class Matrix(Table):
    """[Slabs](mass-transfer.md#matrix-diffusion) between fractures, or layers of clay, entered from both sides."""

    share: Fraction = Field(description="The slabs' share of the bulk volume.")
    thickness: values.PositiveLength = Field(description="The thickness of one slab, from face to face.")
    porosity: Fraction = Field(description="The porosity within the slabs, which are always saturated.")
    tortuosity: Fraction = Field(description="τ: the diffusion coefficient in their pores over that in free water.")
    bulk_density: values.Density | None = Field(
        None, description="The slabs' bulk density; needed where a species sorbs."
    )
    organic_carbon: Fraction | None = Field(
        None, description="The slabs' share of organic carbon, foc, for species that sorb by `koc`."
    )
    kd: dict[Name, values.Partition] = Field({}, description="Replaces a species' `kd` or `koc` in the slabs.")
    decay: dict[Name, values.Rate] = Field(
        {}, description="Replaces the material's or the species' `decay` in the slabs."
    )
    reactions: bool = Field(True, description="Whether reactions and decay act in the slabs.")
    zones: int = Field(12, ge=3, le=24, description="The number of first-order zones that stand for a slab.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("share", "porosity", "tortuosity"):
            if getattr(self, key) == 0:
                raise Fault(key, "must be above zero; else remove the table")
        if self.decay and not self.reactions:
            raise Fault("decay", "has no effect with reactions = false; remove one of the two")
        return self


class Material(Table):
    """A soil or a rock. Where regions overlap, the later material wins.

    Richards flow needs one retention curve in each material.
    """

    region: RegionName | None = Field(
        None, description="Where the material lies. If left out, everywhere that no other material claims."
    )
    during: values.During | None = Field(
        None, description="When it [takes the place](remedies.md#materials-that-change) of the ground in its region."
    )
    texture: Name | None = Field(
        None, description='A [USDA texture](library.md#soil-textures), like `"sandy loam"`, for the keys left out.'
    )
    conductivity: Annotated[Anisotropy | None, Label('`"1e-4 m/s"` or [table](#anisotropy)')] = Field(
        None, description="Saturated hydraulic conductivity; needed without a `permeability`, a `texture` or MODFLOW."
    )
    permeability: Annotated[Permeability | None, Label('`"1e-12 m^2"` or [table](#permeability)')] = Field(
        None,
        description="The intrinsic permeability. It gives the conductivity, for water at `transport.temperature` "
        "or with a mobile NAPL's `water_viscosity`.",
    )
    porosity: Fraction = Field(
        description="The porosity. It is also the saturated water content, unless there is a `texture`."
    )
    specific_storage: values.Storativity = Field(
        "0 1/m", validate_default=True, description="The specific storage, which acts only in transient flow."
    )
    specific_yield: Fraction | None = Field(
        None, description="The share of the bulk volume that drains. Transient unconfined flow needs it."
    )
    van_genuchten: VanGenuchten | None = Field(None, description="A retention curve after van Genuchten and Mualem.")
    brooks_corey: BrooksCorey | None = Field(None, description="A retention curve after Brooks and Corey.")
    gardner: Gardner | None = Field(None, description="A retention curve after Gardner.")
    table: SoilTable | None = Field(None, description="A retention curve from points.")
    retention_curve: NamedCurve | None = Field(
        None, description="A retention curve by [your own law](laws.md#retention-curves)."
    )
    stone: Stone | None = Field(None, description="Tables for a mobile NAPL, which hold a retention curve too.")
    leverett: bool = Field(
        False, description="Scales the capillary pressures by √(φ/K), where properties or random fields vary those."
    )
    residual_napl: Fraction = Field(0.0, description="The highest saturation that a draining NAPL leaves behind.")
    entrapped_napl: Fraction = Field(
        0.0, description="The highest saturation of a mobile NAPL that rising water entraps."
    )
    dispersivity: Dispersivity | None = Field(
        None, description="The dispersivities. If left out, there is no mechanical dispersion."
    )
    bulk_density: values.Density | None = Field(
        None,
        description="The dry bulk density. It is needed where a species sorbs, or where a solid is given per dry mass.",
    )
    organic_carbon: Fraction | None = Field(
        None, description="The share of organic carbon, foc, for species that sorb by `koc` or `log_kow`."
    )
    kd: dict[Name, values.Partition] = Field({}, description="Replaces a species' `kd` or `koc` in this material.")
    decay: dict[Name, values.Rate] = Field({}, description="Replaces a species' `decay` in this material.")
    immobile: Annotated[
        list[Immobile], BeforeValidator(lambda given: [given] if isinstance(given, dict) else given)
    ] = Field([], max_length=100, description="Stagnant water: one table, or a list.")
    matrix: Matrix | None = Field(None, description="Rock or clay that solutes diffuse into, below the grid's scale.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        """Fill in the keys that are left out from the material's USDA `texture`, if it has one."""
        given = with_own_keys(given, RETENTION_CURVE, cls.model_fields)
        if not isinstance(given, dict) or not isinstance(given.get("texture"), str):
            return given
        if (typical := library.texture(given["texture"])) is None:
            raise Fault("texture", f"is not a USDA texture; {values.suggestion(given['texture'], library.textures())}")
        if "permeability" in given:
            del typical["conductivity"]
        curve, own = typical.pop("van_genuchten"), given.get("van_genuchten", {})
        if any(key in given for key in CURVES if key != "van_genuchten") or not isinstance(own, dict):
            return typical | given
        return typical | given | {"van_genuchten": curve | own}

    @model_validator(mode="after")
    def _check(self) -> Self:
        key = self.one_of(*CURVES)
        self.one_of("conductivity", "permeability")
        self.only_with("region", "during")
        if self.porosity == 0:
            raise Fault("porosity", "must be greater than zero")
        if self.specific_yield is not None and not 0 < self.specific_yield <= self.porosity:
            raise Fault("specific_yield", f"must be above zero, and no more than the porosity, {self.porosity:g}")
        if self.soil is not None and self.soil.residual_water_content >= self.porosity:
            key = self.retention_curve.key if self.retention_curve else key
            raise Fault(f"{key}.residual_water_content", f"must be less than the porosity, {self.porosity:g}")
        if self.table is not None and abs(max(self.table.water_content) - self.porosity) > 1e-6:
            raise Fault("table.water_content", f"must equal the porosity, {self.porosity:g}, at the wettest point")
        if (shares := sum(zone.sorption_share for zone in self.immobile)) > 1 + 1e-9:
            raise Fault("immobile", f"its values of sorption_share add up to {shares:g}; the most is 1")
        return self

    def tensor(self, viscosity: float) -> list[float]:
        """Return the hydraulic conductivity [m/s] as its components xx, yy, zz, yz, xz and xy.

        An intrinsic permeability is converted for water of this `viscosity` [Pa·s].
        """
        if self.conductivity is not None:
            return self.conductivity.tensor
        if self.permeability is None:  # the flow is MODFLOW's, so any conductivity will do
            return [1.0, 1.0, 1.0, 0.0, 0.0, 0.0]
        across, down = (water_fluidity(viscosity) * value for _, value in self.permeability)
        return [across, across, down, 0.0, 0.0, 0.0]

    @property
    def soil(self) -> Use | SoilTable | Stone | None:
        """The material's retention curve, as a law or as tables; None if it has none."""
        for key in self.given(*CURVES):
            soil = getattr(self, key)
            return as_use(RETENTION_CURVE, key, soil) if isinstance(soil, SoilCurve) else soil
        return None


CURVES = ("van_genuchten", "brooks_corey", "gardner", "table", "stone", "retention_curve")


class Initial(Table):
    """The initial condition of transient flow. Give one of these keys; its value holds everywhere."""

    water_table: Level | None = Field(
        None, description="The elevation of a water table, about which the heads are hydrostatic."
    )
    head: Level | None = Field(None, description="The same as `water_table`, by its name for a confined aquifer.")
    pressure_head: Level | None = Field(
        None, description="One pressure head for all cells. It is negative in unsaturated soil."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("water_table", "head", "pressure_head", required=True)
        return self


def _steady_as_none(given: Any) -> Any:
    if isinstance(given, str) and given != "steady":
        raise ValueError('expected "steady", or a table like { water_table = "10 m" }')
    return None if given == "steady" else given


class Flow(Table):
    """How the water moves."""

    model: Literal["saturated", "unconfined", "richards", "modflow"] = Field(
        description="Confined; with a [sharp water table](water.md#the-unconfined-model); variably saturated; or that "
        "of a finished [MODFLOW 6 simulation](modflow.md)."
    )
    steady: bool = Field(False, description="Whether the flow is steady. It must be given, except with MODFLOW.")
    initial: Annotated[Initial | None, BeforeValidator(_steady_as_none), Label('`"steady"` or [table](#initial)')] = (
        Field(
            None,
            description='The initial heads, which transient flow needs. `"steady"` solves for them with the '
            "boundary values at time zero.",
        )
    )
    simulation: values.FileName | None = Field(None, description="MODFLOW's `mfsim.nam`.")
    name: str | None = Field(None, description="The name of its GWF model, if it has several.")
    units: ModflowUnits = Field(default_factory=ModflowUnits)
    auxiliary: dict[Name, Auxiliary] = {}
    porosity: Annotated[TransportModel | None, Label("name or [table](#transportmodel)")] = None
    check_dates: bool = Field(True, description="Whether output that is older than MODFLOW's input is refused.")

    @property
    def is_modflow(self) -> bool:
        return self.model == "modflow"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.is_modflow:
            if self.simulation is None:
                raise Fault("simulation", 'is missing; name MODFLOW\'s name file, like "model/mfsim.nam"')
            for key in self.given("steady", "initial"):
                raise Fault(key, "has no effect, since MODFLOW's stress periods decide that; remove it")
            return self
        for key in self.given("simulation", "name", "units", "auxiliary", "porosity", "check_dates"):
            raise Fault(key, 'goes with model = "modflow"; set that, or remove it')
        if not self.given("steady"):
            raise Fault("steady", "is missing; give true, or false for a flow that changes")
        if self.steady and self.initial is not None:
            raise Fault("initial", "has no effect on steady flow; remove it, or set steady = false")
        if not self.steady and not self.given("initial"):
            raise Fault(
                "initial", 'is missing; transient flow needs "steady", or a table like { water_table = "10 m" }'
            )
        return self
