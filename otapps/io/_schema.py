"""One way to describe a record for a saved file: each field's annotation says how it is stored.

A record is a dataclass or a named tuple. `describe` turns it into JSON metadata and arrays, and
`restore` checks those and builds it again. A field with no such annotation is not stored. A length
is a number, None for any, or a name, which must stand for one number throughout the record.

>>> from typing import Annotated, NamedTuple
>>> class Terms(NamedTuple):
...     words: Annotated[list[str], Items(str, length="n")]
...     idf: Annotated[np.ndarray, Array("f8", "n", key="weights")]
>>> metadata, arrays = describe(Terms(["cat"], np.array([1.5])))
>>> metadata, arrays
({'words': ['cat']}, {'weights': array([1.5])})
>>> restore(Terms, {"words": ["cat", "dog"]}, arrays)
Traceback (most recent call last):
ValueError: its weights cannot be right
"""

import functools
import typing
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ._archive import Arrays, expect, expect_array, expect_list

_Record = TypeVar("_Record")
_Length: TypeAlias = int | str | None
_Check: TypeAlias = Callable[[Any], object]


class Description(NamedTuple):
    """An object as an archive holds it."""

    metadata: dict[str, Any]
    arrays: Arrays


@dataclass
class _Stored:
    """What a record is read from, and the lengths that have been named so far."""

    metadata: dict[str, Any]
    arrays: Arrays
    lengths: dict[str, int]

    def expect_length(self, found: int, expected: _Length, key: str) -> None:
        """Check a length. The first use of a name sets the number that it stands for."""
        if isinstance(expected, str):
            expected = self.lengths.setdefault(expected, found)
        expect(expected in (None, found), key)


class _Field(ABC):
    """How a field is stored: under `key`, or else its own name. `valid` must hold of its value."""

    def __init__(self, key: str | None = None, valid: _Check | None = None) -> None:
        self.key = key
        self.valid = valid

    @abstractmethod
    def write(self, value: Any, key: str, out: Description) -> None:
        """Put the field's value into the description."""

    @abstractmethod
    def read(self, stored: _Stored, key: str) -> Any:
        """Return the field's value, after checking its type and shape."""


class Value(_Field):
    """A JSON value that has exactly one of these types."""

    def __init__(self, *types: type, key: str | None = None, valid: _Check | None = None) -> None:
        super().__init__(key, valid)
        self._types = types

    def write(self, value: Any, key: str, out: Description) -> None:
        out.metadata[key] = value

    def read(self, stored: _Stored, key: str) -> Any:
        value = stored.metadata[key]
        expect(type(value) in self._types, key)
        return value


class Items(_Field):
    """A JSON list of values of these types. With `as_set`, the field is a frozenset."""

    def __init__(
        self,
        *types: type,
        length: _Length = None,
        as_set: bool = False,
        key: str | None = None,
        valid: _Check | None = None,
    ) -> None:
        super().__init__(key, valid)
        self._types = types
        self._length = length
        self._as_set = as_set

    def write(self, value: Any, key: str, out: Description) -> None:
        out.metadata[key] = sorted(value) if self._as_set else value

    def read(self, stored: _Stored, key: str) -> Any:
        items = expect_list(stored.metadata[key], key, *self._types)
        stored.expect_length(len(items), self._length, key)
        return frozenset(items) if self._as_set else items


class Array(_Field):
    """An array of this shape, whose dtype code starts with `dtype`, such as "f4" or "i".

    An `optional` one may be None, and is then left out. Unless `copy` is set, the restored array is
    a read-only view of the file.
    """

    def __init__(
        self,
        dtype: str,
        *shape: _Length,
        optional: bool = False,
        copy: bool = False,
        key: str | None = None,
        valid: _Check | None = None,
    ) -> None:
        super().__init__(key, valid)
        self._dtype = dtype
        self._shape = shape
        self._optional = optional
        self._copy = copy

    def write(self, value: Any, key: str, out: Description) -> None:
        if value is not None:
            out.arrays[key] = value

    def read(self, stored: _Stored, key: str) -> Any:
        if self._optional and key not in stored.arrays:
            return None
        any_lengths = [None] * len(self._shape)
        array = expect_array(stored.arrays, key, self._dtype, *any_lengths)
        for found, expected in zip(array.shape, self._shape, strict=True):
            stored.expect_length(found, expected, key)
        return array.copy() if self._copy else array


class Nested(_Field):
    """Another record, whose fields are stored beside its owner's, and share their named lengths."""

    def __init__(self, kind: type) -> None:
        super().__init__()
        self._kind = kind

    def write(self, value: Any, key: str, out: Description) -> None:
        _write_fields(value, out)

    def read(self, stored: _Stored, key: str) -> Any:
        return self._kind(**_read_fields(self._kind, stored))


def all_finite(array: Any) -> bool:
    """Return whether an array holds neither NaN nor inf. It suits `valid`."""
    return bool(np.isfinite(array).all())


def describe(record: Any) -> Description:
    """Return the metadata and the arrays of a record's stored fields."""
    out = Description({}, {})
    _write_fields(record, out)
    return out


def restore(
    kind: type[_Record],
    metadata: dict[str, Any],
    arrays: Arrays,
    lengths: dict[str, int] | None = None,
    **unstored: Any,
) -> _Record:
    """Build a record from what `describe` gave. Call it within `blame_damage`.

    `lengths` has the named lengths that are already known, and `unstored` the other fields.
    """
    stored = _Stored(metadata, arrays, dict(lengths or {}))
    return kind(**_read_fields(kind, stored), **unstored)


def _write_fields(record: Any, out: Description) -> None:
    """Put each stored field of a record into the description."""
    kind: type = type(record)
    for name, field in _stored_fields(kind).items():
        field.write(getattr(record, name), field.key or name, out)


def _read_fields(kind: type, stored: _Stored) -> dict[str, Any]:
    """Return the checked value of each stored field of a kind of record, by its name."""
    values = {}
    for name, field in _stored_fields(kind).items():
        key = field.key or name
        value = field.read(stored, key)
        if field.valid is not None and value is not None:
            expect(field.valid(value), key)
        values[name] = value
    return values


@functools.cache
def _stored_fields(kind: type) -> dict[str, _Field]:
    """Return how each field of a kind of record is stored, for those whose annotation says."""
    return {
        name: extra
        for name, hint in typing.get_type_hints(kind, include_extras=True).items()
        for extra in getattr(hint, "__metadata__", ())
        if isinstance(extra, _Field)
    }
