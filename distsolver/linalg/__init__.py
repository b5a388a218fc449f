"""Solving the coupled system. `backend.py` is the way in."""
