"""Partition, ownership, ghosts, and failing together."""
