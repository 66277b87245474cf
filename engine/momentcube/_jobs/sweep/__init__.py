"""Solving a grid, or a list of points, into a cube."""
