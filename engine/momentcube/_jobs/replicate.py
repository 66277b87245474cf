"""Setting a model's numbers beside its paper's."""

from dataclasses import dataclass

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import InputError
from momentcube._jobs.solve import solve_point
from momentcube.contract import Case, Published


@dataclass(frozen=True)
class Comparison:
    case: Case
    published: Published
    computed: float

    @property
    def reproduces(self) -> bool:
        return abs(self.computed - self.published.value) <= self.published.tolerance


def compare(model: LoadedModel) -> list[Comparison]:
    if model.replication is None:
        raise InputError(f"'{model.name}' declares no published values to replicate.")
    comparisons = []
    for case in model.replication.cases:
        if case.compute:
            computed = case.compute(**case.params)
        else:
            computed = solve_point(model, case.params).moments
        comparisons += [Comparison(case, row, float(computed[row.moment])) for row in case.values]
    return comparisons
