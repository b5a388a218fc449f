"""A scene in, a mesh out: sizes, the artificial boundary and the meshers."""
