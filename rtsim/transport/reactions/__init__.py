"""The coupled implicit solution of the species that take part in kinetic reactions."""
