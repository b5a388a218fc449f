"""The problem as typed, frozen objects, and TOML and expressions into them."""
