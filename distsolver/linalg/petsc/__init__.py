"""The PETSc back end: its objects and options, the block matrix, and factorisations."""
