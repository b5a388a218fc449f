"""Curved virtual elements: batches of cells in, projectors and local matrices out."""
