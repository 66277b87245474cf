"""Taking out of the stored fingerprint whatever the model changes in itself as it solves."""

import contextlib
from pathlib import Path

from momentcube._adapters.fingerprint import Fingerprint, find_footprint, goal_digests
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import InputError
from momentcube._store.folder import Folder


class ScratchWatch:
    """Made before the first solve."""

    def __init__(self, model: LoadedModel) -> None:
        self._model = model
        self._is_first = True
        self._files = {name: (f, _changed_at(f)) for name, f in find_footprint(model).data.items()}

    def after_first_solves(self, folder: Folder) -> None:
        if self._is_first:  # early, so that a killed run can resume too
            self.review(folder)

    def review(self, folder: Folder) -> None:
        stored = Fingerprint.from_json(folder.attrs["fingerprint"])
        try:
            now = find_footprint(self._model, is_portable=stored.is_portable).memory.values
        except (OSError, InputError):  # the model's files were moved while it ran
            return
        now |= goal_digests(self._model)
        values = [name for name, digest in stored.values.items() if now.get(name) != digest]
        # A data file that changes later in the run was more likely edited by the user.
        files = [name for name, (f, when) in self._files.items() if _changed_at(f) != when]
        kept = stored.without_scratch(values, files if self._is_first else ())
        self._is_first = False
        if kept != stored:
            folder.attrs["fingerprint"] = kept.to_json()
            folder.commit()


def _changed_at(file: Path) -> int | None:
    with contextlib.suppress(OSError):
        return file.stat().st_mtime_ns
    return None
