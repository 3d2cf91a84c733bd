"""What the screening models share."""
