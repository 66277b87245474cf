"""A solver host as a Ray actor."""

import os
import tempfile
import uuid
from pathlib import Path

import ray

from momentcube._block import Block, BlockResult, HostSettings
from momentcube._host.solver_host import SolverHost
from momentcube._host.threads import THREAD_VARIABLES
from momentcube._host.watchdog import Watchdog
from momentcube._models.shipping import ModelParcel, unpack


class SolverActor:
    def start(
        self, parcel: ModelParcel, settings: HostSettings, note_folder: Path | None
    ) -> tuple[str, str]:
        """Load the model. Returns this actor's node, and the path of its watchdog's note."""
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(settings.cpus)))
        model = unpack(parcel)
        folder = note_folder or Path(tempfile.gettempdir())
        note = folder / f"momentcube-{uuid.uuid4().hex}.note"
        self._host = SolverHost(model, settings, watchdog=Watchdog(note, settings.timeout))
        return ray.get_runtime_context().get_node_id(), str(note)

    def run(self, block: Block) -> BlockResult:
        return self._host.run(block)
