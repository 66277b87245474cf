"""Checking stored results by solving some of their points again."""
