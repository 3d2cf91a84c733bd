"""VTK's file formats."""
