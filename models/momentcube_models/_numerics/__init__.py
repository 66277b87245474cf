"""Numerics that two or more models share."""
