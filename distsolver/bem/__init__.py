"""Galerkin boundary elements on the artificial boundary: matrices, potentials, far field."""
