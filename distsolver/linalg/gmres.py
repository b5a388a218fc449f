"""A former name, until nothing uses it."""

from distsolver.linalg.krylov.ksp import CoupledKsp

_Krylov = CoupledKsp
