"""The equations: conditions, materials and incident waves, each one class."""
