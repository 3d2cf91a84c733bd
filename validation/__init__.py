"""The simulator against exact solutions, other codes and measurements. Each module's `checks()` runs one case.

The wheel carries this folder as `rtsim.validation`, so its modules import each other relatively.
"""

_TRANSPORT = ("ogata_banks", "advection", "oblique_plume", "nonlinear_sorption", "mass_transfer", "raoult")
EXACT: tuple[str, ...] = ("gardner", "tracy", "theis", *_TRANSPORT, "monod_batch", "stiff_networks", "chain", "liedl")
EXACT += ("skewed_meshes", "point_source_3d", "dupuit", "buckley_leverett", "lnapl_equilibrium")
EXACT += ("barrier", "matrix_diffusion", "dnapl", "skimming", "roots", "reinjection")
EXACT += ("soil_gas_flow", "vapour_extraction")
SCREENING = ("screening_values", "leaching_twins", "classic_twins", "source_twins", "ldrm")
RECEPTORS = ("grindsted", "skensved", "bank_or_bed", "vapour_intrusion", "food_web", "skensved_ecosystem")
SITES = ("tanklager1", "brand", "tanklager1_oxygen")  # full size
STUDIES = ("monod_rates",)
# Each of these takes many minutes.
ON_REQUEST = ("tanklager2", "tanklager2_fields", "tanklager1_sweep", "brand_heads", "brand_geochemistry")
_WITH_PHREEQC = ("exchange_column", "dolomite_front", "toluene_batch", "trace_metal", "gases")
GEOCHEMISTRY = (*_WITH_PHREEQC, "brand_geochemistry")  # these need that extra
# These need ../shared/reference.
REFERENCE = (
    "celia1990",
    "vauclin1979",
    "napl_hansen_kueper",
    "min3p_gas_diffusion",
    "pflotran_microbial",
    "mt3d_usgs_redox_batch",
    "wexler1992",
    "bioscreen",
    "mcwhorter_sunada",
)
ALL = (*EXACT, *_WITH_PHREEQC, *SCREENING, *RECEPTORS, *STUDIES, *SITES, *ON_REQUEST, *REFERENCE)
LONGEST = ("tanklager1_oxygen", "brand", "classic_twins", "tanklager1", "leaching_twins")  # these start first
