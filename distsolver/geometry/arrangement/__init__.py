"""The planar arrangement of exact curves: joints, pieces and faces. `build.arrange` is the way in."""
