"""Pure physical laws on SI arrays."""
