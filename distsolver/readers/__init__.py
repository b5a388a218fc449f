"""Geometry and meshes from files that users bring."""
