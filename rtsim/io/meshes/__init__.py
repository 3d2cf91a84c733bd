"""Mesh files: Gmsh's and VTK's formats, and FiPy's meshes."""
