"""The species that react, solved together."""
