"""The species and reactions of a case, with the library's values worked in."""
