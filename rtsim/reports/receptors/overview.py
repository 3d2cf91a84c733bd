"""Descriptions of the receptors and their assumptions, for the terminal and the report."""

import math

from rtsim.case.receptors.assessment import Receptors
from rtsim.results.screening.scales import Scales

MEASURES = {"risk": "Cancer risk", "hazard": "Hazard index", "quotient": "Quotient"}


def described(receptors: Receptors | None) -> dict[str, list[tuple[str, str]]]:
    """Return the receptors' properties that are known without a run, as (label, text) pairs under headings."""
    if receptors is None:
        return {}
    result, scales = {}, Scales(receptors)
    if (stream := receptors.stream) is not None:
        channel, length = stream.channel, scales.unit("length")
        rows = [("Flow", f"{channel.discharge:.4g} m^3/s, at {channel.velocity:.3g} m/s")]
        if not channel.mixed:
            rows.append(("Mixing", f"{channel.across:.3g} m^2/s across, and {channel.along:.3g} along"))
            rows.append(("Mixing length", f"{channel.mixing_length / scales.length:.4g} {length}"))
        if not (channel.mixed or math.isnan(stream.vertical_mixing)):
            down = channel.velocity * channel.depth**2 / stream.vertical_mixing / scales.length
            rows.append(("Vertical mixing", f"{stream.vertical_mixing:.3g} m^2/s; complete within {down:.3g} {length}"))
        rates = zip(stream.names, stream.rates, strict=True)
        result["Stream"] = rows + [(f"Volatilisation of {name}", f"{rate:.3g} 1/s") for name, rate in rates]
    for building in receptors.buildings:
        house, column = building.column.house, building.column
        drawn, path = 6e4 * house.ventilation * house.soil_gas_share, column.length / scales.length
        result[f"Building {building.name.partition(':')[2]}"] = [
            ("Ventilation", f"{3600 * house.ventilation:.4g} m^3/hour, with {drawn:.3g} L/min of soil gas"),
            ("Below ground", f"{house.area:.4g} m^2, and {path:.4g} {scales.unit('length')} above the source"),
        ]
    if (ecosystem := receptors.ecosystem) is not None:
        result["Ecosystem"] = [
            ("Groups", ", ".join(ecosystem.web.names[1:])),
            ("Water", ecosystem.supply.stream or "given"),
        ]
        result["Ecosystem"] += [
            (name, f"log Kow {ecosystem.log_kow[place]:g}, Koc {1e3 * ecosystem.koc[place]:.4g} L/kg")
            for place, _, name in ecosystem.species
        ]
    if receptors.risk is not None:
        result["Exposed"] = list({one.receptor: f"at {', '.join(one.at)}" for one in receptors.risk.measures}.items())
    return result


def receptor_assumptions(receptors: Receptors | None, steady: bool) -> list[str]:
    """Return the assumptions of the case's receptor models, as sentences."""
    result: list[str] = []
    if receptors is None:
        return result
    if (stream := receptors.stream) is not None:
        result += [
            "The stream is straight, of even section and steady, and is mixed over its depth"
            + (" and at once across it." if stream.channel.mixed else "."),
            "The seepage adds solute and no water. Nothing degrades or sorbs in the bed or in the stream.",
            "The air is clean, and any background stays as it is.",
            "The mixing zone runs from the start of each seepage to ten widths below its end.",
        ]
        result += ["A point feels only the seepage upstream of it."] * stream.upstream_only
        result += ["The stream follows the groundwater at once, and does not act back on it."] * (not steady)
    if receptors.buildings:
        result += [
            "In Johnson and Ettinger's model vapour is steady, and diffuses straight up through even layers of soil.",
            "Its source is as wide as the building, and loses nothing by it. The building's air is mixed.",
            "Vapour degrades at first order wherever there is oxygen."
            if any(one.column.oxygen for one in receptors.buildings)
            else "Vapour does not degrade on its way to the building.",
        ]
    if (ecosystem := receptors.ecosystem) is not None:
        result.append("The ecosystem lives in one mixed reach, and does not deplete its water.")
        result += ["Each residue is steady, at the yearly mean of the water and its temperature."] * (
            not ecosystem.dynamics
        )
    if (risk := receptors.risk) is not None and risk.people:
        result += [
            "A risk is that of the concentration at its time, if that lasted for all the years of exposure.",
            "Risks and hazards add up over compounds and pathways. Cancer has no threshold dose.",
        ]
    return result
