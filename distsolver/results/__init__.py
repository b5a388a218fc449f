"""Evaluation, error norms, the HDF5 file, export and plots."""
