"""Two Lucas trees, two CRRA investors and a margin constraint (Chabakauri)."""

from momentcube_models.two_trees.model import two_trees

__all__ = ["two_trees"]
