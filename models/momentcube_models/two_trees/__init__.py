"""Two Lucas trees, two CRRA investors and a margin constraint (Chabakauri)."""

from momentcube_models.two_trees.model import two_trees
from momentcube_models.two_trees.published import REPLICATION

__all__ = ["two_trees"]

# Raise this when any number changes: stores of another version then refuse to grow.
RESULTS_VERSION = 1

two_trees.replication = REPLICATION  # here, because a published case may solve the model
