"""A screening case beside its numerical twins, or beside another code."""
