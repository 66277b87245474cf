"""Asking a stored cube questions, with no model and no solving."""
