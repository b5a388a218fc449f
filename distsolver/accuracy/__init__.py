"""Meeting a tolerance: the error estimate, the choice of a finer discretisation, and the loop."""
