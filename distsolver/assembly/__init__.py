"""The physics of a case, turned into each rank's rows of the coupled system."""
