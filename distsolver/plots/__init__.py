"""Pictures of results, meshes and convergence studies."""
