"""Krylov methods. `restarts.py` runs one until the true residual will do."""
