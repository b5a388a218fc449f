"""From a case to a layout, from a layout to edge lengths, and the meshers that fill it."""
