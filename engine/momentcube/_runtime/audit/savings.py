"""What warm starts saved, going by the cells that the audit solved cold as well."""

from collections.abc import Iterable
from statistics import fmean, median

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.results_version import is_built_in
from momentcube._runtime.audit.comparison import Finding

_FEWEST_CELLS_TO_PREDICT = 10


def savings(findings: Iterable[Finding]) -> dict[str, list[float]]:
    """A cell's effort, warm and then cold. Of times, the median: a first solve pays for imports."""
    timed = [finding for finding in findings if finding.seconds]
    if not timed:
        return {}
    seconds = [median(each) for each in zip(*(f.seconds for f in timed), strict=True)]
    iterations = [fmean(each) for each in zip(*(f.iterations for f in timed), strict=True)]
    return {"seconds": seconds} | ({"iterations": iterations} if any(iterations) else {})


def could_declare_predict(model: LoadedModel, cells: int) -> bool:
    """Built-in and recalibrated models extrapolate by themselves."""
    is_built = is_built_in(getattr(model.function, "__module__", None) or "")
    is_users = not (is_built or model.external or model.inner)
    return is_users and not model.predict and cells >= _FEWEST_CELLS_TO_PREDICT
