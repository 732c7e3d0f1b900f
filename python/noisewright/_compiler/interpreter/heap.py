"""One branch's copies of the objects that it has written to.

An object itself is never changed. It is a name for its content, which each branch looks up.
"""

from __future__ import annotations

import copy
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from types import CellType
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..symbols import SymbolArray, SymbolMatrix, UntraceableError, as_objects
from .values import UNBOUND


class Birth(NamedTuple):
    value: Any
    condition: int
    order: int


class Written(NamedTuple):
    value: Any
    order: int


class Objects:
    """What all branches know of the objects. It keeps them alive, so that their ids stay theirs."""

    def __init__(self) -> None:
        self.written: dict[int, Written] = {}
        self.births: dict[int, Birth] = {}  # of those that the function made itself
        self.names: dict[int, set[str]] = {}  # of the attributes written, by their dict
        self.read_only: dict[int, Any] = {}
        self._copies: dict[int, tuple[int, Any]] = {}
        self._attributes: dict[int, tuple[Any, dict[str, Any]]] = {}

    def key_of(self, value: Any) -> int:
        """All views of an array, and of its copies, share one."""
        if not isinstance(value, np.ndarray):
            return id(value)
        key = id(root_of(value))
        return self._copies[key][0] if key in self._copies else key

    def add_birth(self, value: Any, condition: int) -> None:
        self.births.setdefault(self.key_of(value), Birth(value, condition, len(self.births)))

    def add_copy(self, storage: Any, key: int) -> None:
        copies, own = self._copies, id(root := root_of(storage))
        copies[own] = key, weakref.ref(root, lambda _: copies.pop(own, None))

    @contextmanager
    def restored(self) -> Iterator[None]:
        """For a real call: what the function is known to write is put back afterwards."""
        owners = {id(table): owner for owner, table in self._attributes.values()}
        outside = [entry.value for key, entry in self.written.items() if key not in self.births]
        saved = [
            (
                owners[id(value)],
                {n: _attribute(owners[id(value)], n) for n in self.names[id(value)]},
            )
            if id(value) in owners
            else (value, copy_of(value))
            for value in outside
        ]
        try:
            yield
        finally:
            for value, content in saved:
                _put_back(value, content)

    def attributes_of(self, value: Any, *, create: bool) -> dict[str, Any] | None:
        """The dict that stands for its attributes. A cell or a class gets an empty one."""
        table = getattr(value, "__dict__", None)
        if type(table) is not dict:
            if create and id(value) not in self._attributes:
                self._attributes[id(value)] = value, {}
            table = self._attributes.get(id(value), (None, None))[1]
        if create and (birth := self.births.get(id(value))):
            self.births.setdefault(id(table), birth._replace(value=table))
        return table


class Version:
    """An array's content is flat, in the order of its memory. `ragged` content holds a Maybe."""

    __slots__ = ("content", "owner", "ragged")

    def __init__(self, content: Any, owner: object = None, ragged: bool = False) -> None:
        self.content, self.owner, self.ragged = content, owner, ragged


class Heap:
    def __init__(self, objects: Objects, versions: dict[int, Version] | None = None) -> None:
        self.objects = objects
        self.versions = versions or {}
        self._token = object()  # marks the versions that no other heap shares

    def fork(self) -> Heap:
        self._token = object()
        return Heap(self.objects, dict(self.versions))

    def differences(self, other: Heap) -> list[int]:
        """The keys of what differs, in an order that does not depend on addresses."""
        keys = {key for key, _ in self.versions.items() ^ other.versions.items()}
        return sorted(keys, key=lambda key: self.objects.written[key].order)

    def version(self, key: int) -> Version:
        if key in self.versions:
            return self.versions[key]
        original = self.objects.written[key].value
        return Version(_flat(original) if isinstance(original, np.ndarray) else original)

    def current(self, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            version = self.versions.get(id(value))
            return value if version is None else version.content
        version = self.versions.get(self.objects.key_of(value)) if self.versions else None
        return value if version is None else _same_view(value, version.content)

    def is_ragged(self, value: Any) -> bool:
        version = self.versions.get(id(value))
        return version is not None and version.ragged

    def put(self, key: int, content: Any, ragged: bool = False) -> None:
        """The content must be a copy that nothing else holds."""
        if isinstance(content, np.ndarray):
            self.objects.add_copy(content, key)
        self.versions[key] = Version(content, self._token, ragged)

    def replace(self, value: Any, content: Any, ragged: bool = False) -> None:
        self.put(self._key_for_writing(value), content, ragged)

    def writable(self, value: Any, *, for_symbols: bool = False) -> Any:
        version = self.version(key := self._key_for_writing(value))
        is_array = isinstance(value, np.ndarray)
        if is_array and for_symbols and version.content.dtype != object:
            self.put(key, as_objects(version.content).view(np.ndarray))
        elif version.owner is not self._token:
            self.put(key, copy_of(version.content), version.ragged)
        content = self.versions[key].content
        return _same_view(value, content) if is_array else content

    def _key_for_writing(self, value: Any) -> int:
        objects, key = self.objects, self.objects.key_of(value)
        if key in objects.read_only:
            raise UntraceableError("it writes to a part of an array that a branch has chosen")
        if isinstance(value, np.ndarray) and not value.flags.writeable:
            raise ValueError("assignment destination is read-only")
        if key not in objects.written:
            original = root_of(value) if isinstance(value, np.ndarray) else value
            if isinstance(value, np.ndarray) and not _is_compact(original):
                raise UntraceableError("it writes to an array that does not own its memory")
            objects.written[key] = Written(original, len(objects.written))
        return key


def _attribute(owner: Any, name: str) -> Any:
    return getattr(owner, "cell_contents" if isinstance(owner, CellType) else name, UNBOUND)


def _put_back(value: Any, content: Any) -> None:
    if isinstance(value, np.ndarray):
        value[...] = content
    elif isinstance(value, list | deque | set):
        value.clear()
        (value.update if isinstance(value, set) else value.extend)(content)
    elif isinstance(value, dict):
        value.update(content)
        for name in value.keys() - content.keys():
            del value[name]
    elif isinstance(content, dict):
        for name, before in content.items():
            if before is not UNBOUND:
                setattr(value, "cell_contents" if isinstance(value, CellType) else name, before)
            elif hasattr(value, name):
                delattr(value, name)


def _flat(root: Any) -> Any:
    return root.view(np.ndarray).ravel("K")


def _is_compact(root: Any) -> bool:
    return not root.size or np.may_share_memory(root, _flat(root))


def copy_of(content: Any) -> Any:
    return content.copy() if hasattr(content, "copy") else copy.deepcopy(content)


def root_of(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    base: Any = array.base
    while base is not None:
        array = base if isinstance(base, np.ndarray) else array
        base = getattr(base, "base", None)
    return array


def _same_view(view: Any, storage: Any) -> Any:
    """The elements of `storage` that `view` takes of its own memory."""
    root, size = root_of(view), view.itemsize
    if size != root.itemsize:
        raise UntraceableError("it changes an array that it also views as another type")
    if view.size == storage.size and view.flags.c_contiguous:
        found = storage.reshape(view.shape)
    else:
        offset = (view.__array_interface__["data"][0] - root.__array_interface__["data"][0]) // size
        strides = [stride // size * storage.itemsize for stride in view.strides]
        found = as_strided(storage[offset:], view.shape, strides, writeable=view.flags.writeable)
    if storage.dtype == object and (view.dtype != object or isinstance(view, SymbolArray)):
        return found.view(SymbolMatrix if isinstance(view, np.matrix) else SymbolArray)
    return found.view(np.matrix) if isinstance(view, np.matrix) else found
