"""Time `two_trees` against the paper's method, and audit its accuracy at random points.

Run from the repository root, on one thread: OMP_NUM_THREADS=1 python -m benchmarks.two_trees
"""

import copy
import statistics
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from momentcube.contract import NoEquilibrium, NotConverged
from momentcube_models.two_trees import two_trees
from momentcube_models.two_trees.kernels import Floats, pde_coefficients
from momentcube_models.two_trees.moments import state_moments
from momentcube_models.two_trees.parameters import PARAMETERS, Economy
from momentcube_models.two_trees.refinement import TARGETS

BASE = Economy(8.0, 2.0, 0.01, 0.018, 0.018, 0.036, 0.036, 0.7, 0.7)
NEIGHBOUR = BASE._replace(gamma_a=8.08, m1=0.707)


class PaperMethod:
    """Appendix B: central differences on a uniform mesh, and sparse LU at every iteration.

    It shares the model's compiled coefficients, so a comparison is one of methods alone.
    """

    def __init__(self, intervals: int = 100) -> None:
        self.shares = np.linspace(0, 1, intervals + 1)
        shape = (intervals + 1,) * 2
        spread = sparse.diags_array(self.shares * (1 - self.shares) * intervals)
        first = spread @ sparse.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=shape)
        second = spread**2 @ sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=shape)
        second = second + sparse.diags_array(1 - 2 * self.shares) @ first
        same = sparse.eye_array(intervals + 1)
        # D_a², D_a D_b, D_b², D_a, D_b and the identity, with x varying fastest.
        pairs = (same, second), (first, first), (second, same), (same, first), (first, same)
        self.operators = [sparse.kron(*pair, format="csr") for pair in (*pairs, (same, same))]

    def logit_slopes(self, ratios: Floats) -> list[Floats]:
        flat = ratios.reshape(3, -1)
        return [
            np.ascontiguousarray((operator @ flat.T).T / flat).reshape(ratios.shape)
            for operator in self.operators[3:5]
        ]

    def solve(
        self, economy: Economy, ratios: Floats | None = None, ordering: str = "COLAMD"
    ) -> tuple[Floats, int]:
        """The ratios, shape (3, y, x), and the iterations taken to move them less than 1e-6."""
        current = np.ones((3, self.shares.size, self.shares.size)) if ratios is None else ratios
        for iteration in range(1, 50):
            diffusion, drift, discount = pde_coefficients(
                economy, self.shares, self.shares, *self.logit_slopes(current)
            )
            previous, current = current, np.empty_like(current)
            for ratio in range(3):
                terms = zip(
                    (*diffusion, *drift[ratio], -discount[ratio]), self.operators, strict=True
                )
                matrix = sum(sparse.diags_array(c.ravel()) @ operator for c, operator in terms)
                factors = splu(sparse.csc_array(matrix), permc_spec=ordering)
                current[ratio].flat = factors.solve(-np.ones(current[ratio].size))
            if np.abs(current - previous).max() < 1e-6:
                return current, iteration
        raise NotConverged("the paper's method did not converge")

    def moments(self, economy: Economy, ratios: Floats, x: float, y: float) -> dict[str, float]:
        """The state moments at (x, y), which must be a node."""
        i, j = (round(share * (self.shares.size - 1)) for share in (x, y))
        a, b, levels = (v[:, j, i].reshape(3, 1, 1) for v in (*self.logit_slopes(ratios), ratios))

        class Node:
            def ratios(self, *_: Any) -> Floats:
                return levels

            def slopes(self, *_: Any) -> tuple[Floats, Floats]:
                return a.copy(), b.copy()

        node: Any = Node()
        return state_moments(economy, node, x, y)


def random_points(count: int, seed: int = 0) -> Iterator[dict[str, float]]:
    """Uniform draws from the typical range of every parameter that has one."""
    generator = np.random.default_rng(seed)
    for _ in range(count):
        yield {n: generator.uniform(*p.typical) for n, p in PARAMETERS.items() if p.typical}


def audit(point: dict[str, float]) -> tuple[str, float]:
    """A point's outcome and, if it is "ok", its worst error as a multiple of the target.

    The reference is three times as fine as the mesh on which the model stopped, up to 256×512.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            solution = two_trees(**point)
        except (NoEquilibrium, NotConverged) as failure:
            return type(failure).__name__, 0.0
        if caught:
            return "warned", 0.0
        last = max(solution.state.solutions)
        reference = two_trees(
            **point,
            intervals_x=min(last.x * 3, 256),
            intervals_y=min(last.y * 3, 512),
            refinements=0,
        ).moments
    return "ok", max(
        abs(solution.moments[name] - reference[name])
        / (accuracy * max(abs(reference[name]), floor))
        for name, (accuracy, floor) in TARGETS.items()
    )


def _milliseconds(task: Callable[[], Any], repeats: int) -> float:
    start = time.process_time()
    for _ in range(repeats):
        task()
    return (time.process_time() - start) / repeats * 1e3


def _compare_with_paper() -> None:
    paper = PaperMethod()
    paper_start, _ = paper.solve(BASE)
    state = two_trees(**BASE._asdict()).state
    point = NEIGHBOUR._asdict()
    tasks: dict[str, tuple[Callable[[], Any], int]] = {
        "paper, cold": (lambda: paper.solve(NEIGHBOUR), 1),
        "paper, warm": (lambda: paper.solve(NEIGHBOUR, paper_start), 1),
        "paper, warm, minimum-degree ordering": (
            lambda: paper.solve(NEIGHBOUR, paper_start, "MMD_AT_PLUS_A"),
            1,
        ),
        "ours, cold": (lambda: two_trees(**point), 40),
        "ours, warm": (lambda: two_trees(**point, warm_start=copy.deepcopy(state)), 40),
    }
    # Rounds are interleaved, so that a change in the machine's load falls on every row alike.
    rounds = [{name: _milliseconds(*task) for name, task in tasks.items()} for _ in range(5)]
    medians = {name: statistics.median(times[name] for times in rounds) for name in tasks}
    print("After a 1% rise in gamma_a and m1. Ours includes all moments and the error check.")
    for name, median in medians.items():
        print(f"  {name:38}{median:8.1f} ms{median / medians['ours, warm']:8.1f} × ours, warm")

    reference = two_trees(**point, intervals_x=96, intervals_y=384).moments
    theirs = paper.moments(NEIGHBOUR, paper.solve(NEIGHBOUR, paper_start)[0], 0.5, 0.25)
    ours = two_trees(**point, warm_start=state).moments
    print("Worst relative error against a 96×384 mesh:")
    for name, moments, names in (
        ("paper, state moments", theirs, theirs.keys()),
        ("ours, state moments", ours, theirs.keys()),
        ("ours, summaries", ours, ("max_correlation", "mean_correlation", "binding_share")),
    ):
        print(f"  {name:38}{max(abs(moments[n] / reference[n] - 1) for n in names):8.1e}")

    walk = [{"m2": m2} for m2 in np.linspace(0.4, 1, 61)]
    start = time.process_time()
    for step in walk:
        state = two_trees(**step, warm_start=state).state
    mean = (time.process_time() - start) / len(walk) * 1e3
    print(
        f"Along m2 = 0.4 … 1, refining where needed: {mean:.1f} ms a warm solve, "
        f"{medians['paper, warm'] / mean:.0f} times faster than the paper's method above."
    )


def main() -> None:
    _compare_with_paper()
    results = [audit(point) for point in random_points(200)]
    print(f"200 random points: {dict(Counter(outcome for outcome, _ in results))}")
    print(f"  worst error without a warning: {max(e for _, e in results):.2f} of its target")


if __name__ == "__main__":
    main()
