"""Numbers from a solution: fields, far fields, energy and errors."""
