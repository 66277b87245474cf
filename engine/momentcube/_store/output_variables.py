"""Giving each of a model's outputs a variable, when it first appears."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from momentcube._core.blocks import ArrayLayout
from momentcube._core.errors import InputError
from momentcube._core.status import name_problem
from momentcube._store.folder import Folder
from momentcube._store.schema import array_chunks
from momentcube._store.variable import Variable


class OutputVariables:
    """Defines variables in `folder`; the writer commits them."""

    def __init__(
        self,
        folder: Folder,
        parameters: Collection[str],
        descriptions: Mapping[str, str],
        walk_order: Sequence[int],
    ) -> None:
        self._folder = folder
        self._parameters = parameters
        self._descriptions = descriptions
        self._walk_order = walk_order
        self.moments: list[str] = folder.listed("moments")
        self.layouts = {name: self._stored_layout(name) for name in folder.listed("arrays")}

    def _stored_layout(self, name: str) -> ArrayLayout:
        variables = self._folder.variables
        dims = variables[name].dims[len(variables["status"].dims) :]
        return ArrayLayout(dims, tuple(tuple(self._folder.read(dim).tolist()) for dim in dims))

    def _check_name(self, role: str, name: str) -> None:
        problem = name_problem(name)
        if not problem and name in self._parameters:
            problem = "is also a parameter"
        if not problem and name in self._folder.variables:
            problem = "is also the name of another output"
        if problem:
            raise InputError(f"The model's {role} {name!r} {problem}. Rename it.")

    def _like_status(self, name: str, dtype: type) -> Variable:
        description = self._descriptions.get(name)
        attrs = {"long_name": description} if description else {}
        status = self._folder.variables["status"]
        return replace(status, name=name, dtype=np.dtype(dtype), attrs=attrs)

    def admit_moment(self, name: str) -> None:
        if name in self.moments:
            return
        self._check_name("moment", name)
        with self._folder.all_or_nothing():
            self._folder.attrs["moments"] = json.dumps([*self.moments, name])
            self._folder.define(self._like_status(name, np.float64))
        self.moments.append(name)

    def admit_array(self, name: str, layout: ArrayLayout) -> None:
        if name in self.layouts:
            if layout != self.layouts[name]:
                raise InputError(
                    f"The array '{name}' has {_show(layout)} at one point and "
                    f"{_show(self.layouts[name])} at another, so it does not stack. Hold fixed "
                    "the parameter that changes its labels, or do not ask for this array."
                )
            return
        self._check_name("array", name)
        if len({name, *layout.dims}) <= len(layout.dims):
            raise InputError(f"The array '{name}' and its dimensions need different names.")
        cells = self._like_status(name, np.float64)
        chunks = array_chunks(cells.chunks, self._walk_order, int(np.prod(layout.shape)))
        dims, shape = cells.dims + layout.dims, cells.shape + layout.shape
        with self._folder.all_or_nothing():
            for dim, labels in zip(layout.dims, layout.labels, strict=True):
                self._admit_dimension(name, dim, labels)
            self._folder.attrs["arrays"] = json.dumps([*self.layouts, name])
            self._folder.define(
                replace(cells, dims=dims, shape=shape, chunks=chunks + layout.shape)
            )
        self.layouts[name] = layout

    def _admit_dimension(self, array: str, dim: str, labels: tuple[object, ...]) -> None:
        for other, layout in self.layouts.items():
            if dim in layout.dims:
                if layout.labels[layout.dims.index(dim)] != labels:
                    raise InputError(
                        f"The arrays '{other}' and '{array}' label their dimension '{dim}' "
                        "differently. Give it another name in one of them."
                    )
                return
        self._check_name("array dimension", dim)
        column = np.array(labels)
        if all(isinstance(label, str) for label in labels):
            column = column.astype(object)
        elif column.dtype.kind not in "bif" or column.ndim != 1 or np.isnan(column).any():
            raise InputError(f"Label the dimension '{dim}' of '{array}' with numbers or with text.")
        self._folder.define_labels(dim, dim, column)

    def ask_for_arrays(self, names: Sequence[str]) -> None:
        """Record the arrays asked for so far. `arrays_stored` counts how many a cell has had."""
        if "arrays_stored" not in self._folder.variables:
            attrs = {"long_name": "how many of the arrays asked for this cell was solved with"}
            self._folder.define(replace(self._like_status("arrays_stored", np.int16), attrs=attrs))
        self._folder.attrs["arrays_asked"] = json.dumps(list(names))


def _show(layout: ArrayLayout) -> str:
    sides = zip(layout.dims, layout.labels, strict=True)
    return ", ".join(f"{dim} = {ls[0]!r} to {ls[-1]!r} ({len(ls)} labels)" for dim, ls in sides)
