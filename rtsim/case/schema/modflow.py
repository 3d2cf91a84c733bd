"""The tables of a case whose flow is MODFLOW's."""

from typing import Annotated, Any

from pydantic import Field

from rtsim.case.values import BY_VOLUME, FileName, Table, Unit, unit_of


class ModflowUnits(Table):
    """The units of the MODFLOW model. They are needed only where its input leaves them unknown."""

    length: Annotated[Unit, *unit_of({"m": 0}, "length", "m")] | None = Field(
        None, description="The unit of its grid and heads."
    )
    time: Annotated[Unit, *unit_of({"s": 0}, "time", "day")] | None = Field(
        None, description="The unit of its periods and flows."
    )


class Auxiliary(Table):
    """A species' concentration in the water that MODFLOW's packages bring in."""

    column: str = Field(description="The auxiliary variable. A package without it brings none.")
    unit: Annotated[Unit, *unit_of(BY_VOLUME, "concentration", "mg/L")] = Field(description="The unit of its values.")


class TransportModel(Table):
    """A GWT model on the same grid, whose porosity replaces that of the materials. A bare text stands for `name`."""

    name: str | None = Field(None, description="The name of the GWT model, if its simulation has several.")
    simulation: FileName | None = Field(
        None, description="The `mfsim.nam` of the GWT model, if that is not the flow's."
    )

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given
