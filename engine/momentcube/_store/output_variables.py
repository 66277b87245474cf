"""Giving each of a model's outputs a variable, when it first appears."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from momentcube._core.blocks import BlockResult
from momentcube._core.errors import InputError
from momentcube._core.labelled_arrays import ArrayLayout
from momentcube._core.status import RESERVED_NAMES, Status, name_problem
from momentcube._store.folder import Folder
from momentcube._store.moment_values import stored_layout
from momentcube._store.schema import TEXT_ATTRS, array_chunks
from momentcube._store.variable import Variable

SINGLE = ArrayLayout((), ())
_TEXT = ArrayLayout(("text",), ((),))  # which no array can have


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
        self._arrays = set(folder.listed("arrays"))
        #: Of every output. One number or one text has no dimensions.
        self.layouts = {
            name: stored_layout(folder, name)
            for name in (*folder.listed("moments"), *folder.listed("arrays"))
        }

    def _check_name(self, role: str, name: str) -> None:
        problem = name_problem(name)
        if not problem and name in self._parameters:
            problem = "is also a parameter, and does not just repeat its value"
        if not problem and name in self._folder.variables:
            problem = "is also the name of another output"
        if problem:
            raise InputError(f"The model's {role} {name!r} {problem}. Rename it.")

    def _like_status(self, name: str, dtype: type) -> Variable:
        description = self._descriptions.get(name)
        attrs = {"long_name": description} if description else {}
        attrs |= TEXT_ATTRS if dtype is object else {}
        status = self._folder.variables["status"]
        return replace(status, name=name, dtype=np.dtype(dtype), attrs=attrs)

    def admit_moments(self, result: BlockResult) -> None:
        """The first solve that has a moment sets its form. NaN fits any."""
        for name in {**result.moments, **result.texts, **result.vectors}:
            is_plain = name not in result.texts and name not in result.vectors
            forms = {} if is_plain and self._form(name) in (None, SINGLE) else _forms(result, name)
            if self._form(name) is None:
                self._check_name("moment", name)
                first = forms[min(forms)] if forms else SINGLE
                layout = SINGLE if first is _TEXT else self._with_free_dims(name, first)
                self._define("moments", name, layout, object if first is _TEXT else float)
            stored = self._form(name)
            assert stored is not None
            for row, form in forms.items():
                if form.labels != stored.labels and result.status[row] == Status.OK:
                    result.status[row] = Status.ERROR
                    result.messages[row] = (
                        f"the moment '{name}' {_show(form)} here and {_show(stored)} elsewhere, so "
                        "it does not stack. Give it the same labels at every point."
                    )

    def _form(self, name: str) -> ArrayLayout | None:
        if name not in self.layouts or name in self._arrays:
            return None
        return _TEXT if self._folder.variables[name].dtype.hasobject else self.layouts[name]

    def _with_free_dims(self, name: str, layout: ArrayLayout) -> ArrayLayout:
        """Two profiles by `age` may well cover different ages. The second lies along `NAME_age`."""
        dims: list[str] = []
        for dim, labels in zip(layout.dims, layout.labels, strict=True):
            while self._labels_of(dim) != labels or dim in dims:
                is_taken = dim in (name, *dims, *self._parameters, *self._folder.variables)
                if not (is_taken or dim in RESERVED_NAMES):
                    break
                dim = f"{name}_{dim}"
            dims.append(dim)
        return replace(layout, dims=tuple(dims))

    def _labels_of(self, dim: str) -> tuple[object, ...] | None:
        having = (layout for layout in self.layouts.values() if dim in layout.dims)
        return next((layout.labels[layout.dims.index(dim)] for layout in having), None)

    def admit_array(self, name: str, layout: ArrayLayout) -> None:
        if name in self._arrays:
            if layout != self.layouts[name]:
                raise InputError(
                    f"The array '{name}' {_show(layout)} at one point and "
                    f"{_show(self.layouts[name]).removeprefix('has ')} at another, so it does not "
                    "stack. Hold fixed the parameter that changes its labels, or do not ask for "
                    "this array."
                )
            return
        self._check_name("array", name)
        if len({name, *layout.dims}) <= len(layout.dims):
            raise InputError(f"The array '{name}' and its dimensions need different names.")
        self._define("arrays", name, layout, float)
        self._arrays.add(name)

    def _define(self, kind: str, name: str, layout: ArrayLayout, dtype: type) -> None:
        variable = self._like_status(name, dtype)
        if layout.dims or kind == "arrays":
            chunks = array_chunks(variable.chunks, self._walk_order, int(np.prod(layout.shape)))
            dims, shape = variable.dims + layout.dims, variable.shape + layout.shape
            variable = replace(variable, dims=dims, shape=shape, chunks=chunks + layout.shape)
        with self._folder.all_or_nothing():
            for dim, labels in zip(layout.dims, layout.labels, strict=True):
                self._admit_dimension(name, dim, labels)
            self._folder.attrs[kind] = json.dumps([*self._folder.listed(kind), name])
            self._folder.define(variable)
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


def _forms(result: BlockResult, name: str) -> dict[int, ArrayLayout]:
    """Of one moment, by row."""
    numbers = np.flatnonzero(~np.isnan(result.moments.get(name, np.empty(0)))).tolist()
    forms = dict.fromkeys(numbers, SINGLE) | dict.fromkeys(result.texts.get(name, ()), _TEXT)
    return forms | {row: layout for row, layout, _ in result.vectors.get(name, ())}


def _show(layout: ArrayLayout) -> str:
    if layout is _TEXT:
        return "is text"
    sides = zip(layout.dims, layout.labels, strict=True)
    spans = ", ".join(f"{dim} = {ls[0]!r} to {ls[-1]!r} ({len(ls)} labels)" for dim, ls in sides)
    return f"has {spans}" if spans else "is one number"
