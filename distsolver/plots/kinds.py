"""The kinds of picture of a result. The argument parser reads this, so it imports nothing."""

KINDS = ("field", "total", "scattered", "far-field", "cross-sections", "monostatic", "sweep")
