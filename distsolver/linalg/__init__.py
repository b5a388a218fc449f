"""The block matrix, GMRES and the preconditioners."""
