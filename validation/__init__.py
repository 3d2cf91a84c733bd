"""The simulator against exact solutions, other codes and measurements. Each module's `checks()` runs one case."""

EXACT = ("gardner", "tracy", "theis", "ogata_banks", "advection", "oblique_plume", "nonlinear_sorption", "raoult")
REFERENCE = ("celia1990", "vauclin1979", "napl_hansen_kueper", "min3p_gas_diffusion")  # need ../shared/reference
SITES = ("tanklager1",)  # full size
