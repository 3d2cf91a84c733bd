"""From a concentration in water, air or food to a person's dose, cancer risk and hazard. McKnight et al. (2010)."""

from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Exposure:
    """Arrays are by species and pathway. The properties are for a concentration of 1 kg/m³, or of 1 kg/kg in food."""

    intake: Array  # m³/s or kg/s: the medium whose solute is taken in, on a day of exposure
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

    def allowable(self, risk: float, hazard: float, together: Mask) -> Array:
        """What meets both targets for each species alone, perhaps infinite: by each pathway, then some `together`."""
        shares = [np.column_stack([one, one @ together]) for one in (self.risk / risk, self.hazard / hazard)]
        with np.errstate(divide="ignore"):
            return 1 / np.maximum(*shares)
