"""From a concentration in water to a person's dose, cancer risk and hazard. McKnight et al. (2010)."""

from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array


@dataclass(frozen=True, eq=False)
class Exposure:
    """Arrays are by species and pathway. The properties are for a concentration of 1 kg/m³."""

    intake: Array  # m³/s: the water whose solute is taken in, on a day of exposure
    frequency: Array  # the share of all days; EF/365
    body_weight: float
    lifetime_share: float  # ED/AT
    slope_factor: Array  # zero where there is none
    reference_dose: Array  # infinite where there is none

    @property
    def dose(self) -> Array:
        """C·intake·EF/(BW·365), the mean over the years of exposure."""
        return self.intake * self.frequency / self.body_weight

    @property
    def lifetime_dose(self) -> Array:
        return self.dose * self.lifetime_share

    @property
    def risk(self) -> Array:
        return self.lifetime_dose * self.slope_factor

    @property
    def hazard(self) -> Array:
        return self.dose / self.reference_dose

    def allowable(self, risk: float, hazard: float) -> Array:
        """What meets both targets, for each species alone: by each pathway alone, and last by all. Infinite if any."""
        shares = [np.column_stack([one, one.sum(axis=1)]) for one in (self.risk / risk, self.hazard / hazard)]
        with np.errstate(divide="ignore"):
            return 1 / np.maximum(*shares)
