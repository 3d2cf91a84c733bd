"""Case files: their schema and readers, and the step from text with units to SI numbers."""
