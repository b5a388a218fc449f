"""What a mesher needs from a case: the layout, its artificial boundary, and the sizes of cells."""
