"""The boundary conditions of flow, wells among them."""
