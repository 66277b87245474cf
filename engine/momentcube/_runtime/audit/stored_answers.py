"""Choosing stored cells to solve again."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from momentcube._core.grid import Grid
from momentcube._core.status import Status
from momentcube._runtime.audit.answers import Answer, Point
from momentcube._runtime.audit.sampling import compared_in_store, read_cells, spread_order
from momentcube._store.atomic_writes import replace_file
from momentcube._store.folder import RUN_FOLDER, Folder
from momentcube._store.schema import stored_grid

MOST_CELLS = 5
_MOST_CHUNKS_READ = 16
_POOL_PER_CHUNK = 256
_STEPS_ON_A_PATH = 16
# Once a change of results has been allowed, the cells no longer all speak for the model.
_REFERENCE_FILE = f"{RUN_FOLDER}/reference_solves.json"


@dataclass(frozen=True)
class StoredAnswers:
    """In the order in which they are worth checking."""

    answers: list[Answer]
    paths: dict[Answer, list[Point]] = field(default_factory=dict)  # to warm cells, from cold ones

    @classmethod
    def choose(cls, folder: Folder, seed: int, *, with_failure: bool) -> "StoredAnswers":
        """`with_failure` adds a cell with no equilibrium, if there is one."""
        if (reference := _read_reference(folder)) is not None:
            return cls(reference)
        random = np.random.default_rng(seed)
        cold, warm, failed = _pools(folder, random)
        solved = np.sort(np.concatenate([cold, warm]))
        # A cold solve can be repeated exactly, so it is the better witness.
        pool = cold if len(cold) >= min(MOST_CELLS, len(solved)) else solved
        grid = stored_grid(folder)
        spread = (pool[row] for row in spread_order(grid.positions(pool), random))
        cells: dict[int, None] = {}
        for cell in chain(cold[:1], pool[-1:], spread):
            cells[int(cell)] = None
            if len(cells) == MOST_CELLS:
                break
        order = list(cells)
        order[3:3] = failed[:: max(len(failed), 1)].tolist() if with_failure else []
        answers = _read_answers(folder, np.array(order, dtype=np.int64))
        paths = {}
        for cell, answer in zip(order, answers, strict=True):
            if answer.is_warm and len(cold):
                stops = _path(grid.positions(np.array([cell]))[0], cold, solved, grid)
                paths[answer] = [*_points(folder, stops[stops != cell]), answer.point]
        return cls(answers, paths)

    def seconds(self, answers: Sequence[Answer]) -> float:
        """What solving these cold would take."""
        cold = max((a.seconds for a in self.answers if not a.is_warm), default=0.0)
        return sum(max(a.seconds, cold * a.is_warm) for a in answers)

    def within(self, seconds: float) -> list[Answer]:
        counts = range(1, len(self.answers) + 1)
        return self.answers[: sum(self.seconds(self.answers[:n]) < seconds for n in counts)]


def _pools(folder: Folder, random: np.random.Generator) -> list[np.ndarray]:
    """Samples of the cells solved cold, solved warm, and with no equilibrium; each in order."""
    status = folder.variables["status"]
    written = [index for index in status.chunk_indices() if folder.has_chunk(status, index)]
    picks = np.unique(np.linspace(0, len(written) - 1, _MOST_CHUNKS_READ).round().astype(int))
    pools: list[list[np.ndarray]] = [[np.empty(0, dtype=np.int64)] for _ in range(3)]
    for index in (written[pick] for pick in picks) if written else ():
        codes = folder.read_region(status, index)
        is_ok, is_warm = (
            codes == Status.OK,
            folder.read_region(folder.variables["warm_started"], index),
        )
        corner = [part.start for part in status.region(index)]
        masks = (is_ok & ~is_warm, is_ok & is_warm, codes == Status.NO_EQUILIBRIUM)
        for pool, mask in zip(pools, masks, strict=True):
            cells = np.ravel_multi_index(tuple((np.argwhere(mask) + corner).T), status.shape)
            if len(cells) > _POOL_PER_CHUNK:
                cells = np.concatenate([cells[[0, -1]], random.choice(cells, _POOL_PER_CHUNK)])
            pool.append(cells)
    return [np.unique(np.concatenate(pool)) for pool in pools]


def _path(end: np.ndarray, cold: np.ndarray, solved: np.ndarray, grid: Grid) -> np.ndarray:
    """Solved cells along the line to `end` from the nearest cell that was solved cold."""
    starts, stops = grid.positions(cold), grid.positions(solved)
    start = starts[np.square(starts - end).sum(axis=1).argmin()]
    line = np.linspace(start, end, _STEPS_ON_A_PATH)
    nearest = np.square(line[:, None] - stops).sum(axis=2).argmin(axis=1)
    return solved[list(dict.fromkeys(nearest.tolist()))]


def _points(folder: Folder, cells: np.ndarray) -> list[Point]:
    columns = stored_grid(folder).columns(cells)
    return [{name: c.item(row) for name, c in columns.items()} for row in range(len(cells))]


def _read_answers(folder: Folder, cells: np.ndarray) -> list[Answer]:
    if not len(cells):
        return []
    moments = compared_in_store(folder, cells)
    status, seconds, warm = read_cells(
        folder, ["status", "solve_seconds", "warm_started"], cells
    ).values()
    return [
        Answer(
            point,
            Status(int(status[row])),
            {name: float(v[row]) for name, v in moments.items() if status[row] == Status.OK},
            float(np.nan_to_num(seconds[row])),
            is_warm=bool(warm[row]),
        )
        for row, point in enumerate(_points(folder, cells))
    ]


def save_reference(folder: Folder, answers: Sequence[Answer]) -> None:
    rows = [(a.point, a.status, a.moments, a.seconds) for a in answers if a.is_verdict]
    replace_file(folder.path / _REFERENCE_FILE, json.dumps(rows).encode(), durable=folder.durable)


def _read_reference(folder: Folder) -> list[Answer] | None:
    try:
        rows = json.loads((folder.path / _REFERENCE_FILE).read_bytes())
        return [Answer(point, Status(code), *rest) for point, code, *rest in rows]
    except (OSError, ValueError, TypeError):
        return None


def comparable(fresh: Answer, stored: Answer, folder: Folder) -> Answer:
    """`fresh` without the moments that the model gained after `stored` was solved."""
    has_changed = "model_changes" in folder.attrs
    known = {n for n, value in stored.moments.items() if not (has_changed and np.isnan(value))}
    return replace(fresh, moments={n: v for n, v in fresh.moments.items() if n in known})
