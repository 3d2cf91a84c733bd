"""From `[geochemistry]` to a chemical system, its waters, and the species that carry its components."""
