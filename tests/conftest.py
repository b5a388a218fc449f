"""Settings for the whole suite."""

from hypothesis import settings

from distsolver.parallel.threads import use_one_blas_thread

use_one_blas_thread()
settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")
