"""Exterior Helmholtz scattering in 2D by curved virtual elements and boundary elements."""
