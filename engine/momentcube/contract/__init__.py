"""All that a model needs from momentcube. Importing it loads no numerical library."""

from momentcube.contract._failures import MomentcubeError, NoEquilibrium, NotConverged
from momentcube.contract._model import Model, model
from momentcube.contract._parameter import Parameter
from momentcube.contract._replication import Case, Published, Replication
from momentcube.contract._solution import Array, Solution

__all__ = [
    "Array",
    "Case",
    "Model",
    "MomentcubeError",
    "NoEquilibrium",
    "NotConverged",
    "Parameter",
    "Published",
    "Replication",
    "Solution",
    "model",
]
