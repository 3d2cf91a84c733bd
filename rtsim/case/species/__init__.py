"""The species and reactions of a case, completed with values from the compound library."""
