"""The root `zarr.json`: a store's attributes, and a copy of every variable's metadata."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from momentcube._core.errors import InputError, StoreError
from momentcube._store.folder_names import RUN_FOLDER
from momentcube._store.variable import Variable

FORMAT = 2
GROUP = {"zarr_format": 3, "node_type": "group"}
REAL_NAME = "momentcube_name"  # the attribute of a variable whose folder has another name


class NotAStore(InputError):
    pass


def as_json(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content, allow_nan=False).encode()


def stored_metadata(variable: Variable, folders: Mapping[str, str]) -> dict[str, Any]:
    """Zarr knows a variable, and so the dimension that it labels, by its folder's name."""
    metadata = variable.metadata()
    metadata["dimension_names"] = [folders.get(dim, dim) for dim in variable.dims]
    if folders[variable.name] != variable.name:
        metadata["attributes"][REAL_NAME] = variable.name
    return metadata


def describe_root(
    attrs: Mapping[str, Any], variables: Mapping[str, Variable], folders: Mapping[str, str]
) -> bytes:
    members = {folders[name]: stored_metadata(v, folders) for name, v in variables.items()}
    consolidated = {"kind": "inline", "must_understand": False, "metadata": members}
    return as_json(GROUP | {"attributes": attrs, "consolidated_metadata": consolidated})


def variables_by_folder(root: Mapping[str, Any], store: Path) -> dict[str, Variable]:
    try:
        members = root["consolidated_metadata"]["metadata"]
        arrays = {key: member for key, member in members.items() if member["node_type"] == "array"}
        names = {key: a.get("attributes", {}).pop(REAL_NAME, key) for key, a in arrays.items()}
        for array in arrays.values():
            array["dimension_names"] = [names.get(dim, dim) for dim in array["dimension_names"]]
        return {key: Variable.from_metadata(names[key], array) for key, array in arrays.items()}
    except (KeyError, TypeError, ValueError):
        raise StoreError(
            f"{store / 'zarr.json'} was changed by another program. Restore it from a copy."
        ) from None


def read_root(store: Path) -> dict[str, Any]:
    file = store / "zarr.json"
    if not store.exists():
        raise NotAStore(f"There is no store at {store}.")
    try:
        root = json.loads(file.read_bytes())
        version = root["attributes"]["momentcube_format"]
    except PermissionError as error:
        raise StoreError(f"Cannot read {file}: {error.strerror}.") from None
    except (OSError, ValueError, KeyError, TypeError):
        if (store / RUN_FOLDER / "layout").exists():
            raise StoreError(f"{file} is damaged or missing. Restore it from a copy.") from None
        raise NotAStore(f"{store} is not a momentcube store.") from None
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"{store} has store format {version}, and this momentcube reads formats up to "
            f"{FORMAT}. Upgrade momentcube to open it."
        )
    return dict(root)
