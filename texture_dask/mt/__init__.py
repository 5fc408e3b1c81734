"""Magnetotellurics: data, meshes, priors made of domains, and inversion."""
