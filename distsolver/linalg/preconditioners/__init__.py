"""Preconditioners, one a file. `absorbing.py` serves the whole system, the others its sparse part."""
