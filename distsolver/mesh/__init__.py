"""Curved polygons as flat arrays: meshers, readers, refinement and checks."""
