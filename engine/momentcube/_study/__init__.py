"""Requests, validated once at the boundary."""
