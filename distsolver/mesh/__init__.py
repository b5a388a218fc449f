"""Curved polygons as flat arrays: their measures, refinement, location and checks."""
