"""Galerkin boundary elements on the artificial boundary Γ, which is any number of closed loops.

A point or a vector of the plane is a complex number here, and n points out of the meshed region. Numbers of
equations and sections are those of the paper (docs/method.md).

    what is integrated   kernel, helmholtz, hankel
    over what            loops, panels, space
    by which rule        resolution, singular, near; and from afar clusters, proxies, viewpoints, multipoles
    for what             matrices, operator, potentials
    compressed rows      boxes, expansions, leaves, compressed
"""
