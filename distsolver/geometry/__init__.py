"""Curves with exact parametrisations, the shapes made of them, and rules on an interval."""
