"""Pickles that outlive a refactoring: a class's public name, and a state with a version."""

import functools
import importlib
from typing import Any, ClassVar, Self, TypeAlias

State: TypeAlias = dict[str, Any]
_VERSION_KEY = "format version"


def blank(name: str, variant: str | None = None) -> Any:
    """An empty object for a pickle to fill: of the class with that public name, or its variant."""
    module, _, attribute = name.rpartition(".")
    kind = getattr(importlib.import_module(module), attribute)
    if variant is not None:
        kind = next(sub for sub in kind.__subclasses__() if variant == sub._VARIANT)
    return kind.__new__(kind)


class Versioned:
    """A public class whose state holds plain data and other public objects only.

    Public attributes are stored as they are. A private one that is plain data gets a name in
    `_STORED_AS`; any other is taken apart in `_to_state` and rebuilt in `_from_state`.
    """

    _STATE_VERSION: ClassVar[int] = 1
    _STORED_AS: ClassVar[dict[str, str]] = {}
    #: Attributes whose array, or tuple of arrays, is read-only. Pickle alone would forget that.
    _READ_ONLY: ClassVar[tuple[str, ...]] = ()
    #: How a private subclass of a public class is known in a pickle.
    _VARIANT: ClassVar[str | None] = None

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self)
        variant = vars(kind).get("_VARIANT")
        if name := _public_name(kind.__mro__[1] if variant else kind):
            return blank, (name, variant), self.__getstate__()
        return object.__new__, (kind,), self.__getstate__()

    def __getstate__(self) -> State:
        kept = {
            self._STORED_AS.get(name, name): value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), functools.cached_property)
        }
        return self._to_state(kept) | {_VERSION_KEY: self._STATE_VERSION}

    def __setstate__(self, state: State) -> None:
        if state.get(_VERSION_KEY, 0) < self._STATE_VERSION:
            state = _upgraded(type(self), state)
        if _VERSION_KEY in state:  # else it holds the attributes themselves
            state = dict(state)
            if (version := state.pop(_VERSION_KEY)) > self._STATE_VERSION:
                raise ValueError(
                    f"This {type(self).__name__} was pickled in format version {version}, and this "
                    f"otapps reads up to {self._STATE_VERSION}. Upgrade otapps."
                )
            private = {stored: name for name, stored in self._STORED_AS.items()}
            state = {private.get(key, key): x for key, x in self._from_state(state).items()}
        vars(self).update(state)
        self._freeze()

    def _freeze(self) -> None:
        for name in self._READ_ONLY:
            value = getattr(self, name)
            for array in value if isinstance(value, tuple) else (value,):
                array.setflags(write=False)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _to_state(self, attributes: State) -> State:
        return attributes

    def _from_state(self, state: State) -> State:
        return state


def _upgraded(kind: type, state: State) -> State:
    """Pass an older state through the `_compat` package of each of our classes that `kind` is."""
    for base in kind.__mro__:
        package = base.__module__.partition(".")[0]
        if package in ("otapps", "otapps_core"):
            compat = importlib.import_module(f"{package}._compat")
            state = compat.upgrade_state(base.__name__, state)
    return state


def _public_name(kind: type) -> str | None:
    """None for a user's subclass, or a class in a public module: pickle's own name serves."""
    package = kind.__module__.partition(".")[0]
    if package in ("otapps", "otapps_core"):
        home = importlib.import_module(package)
        if getattr(home, kind.__name__, None) is kind:
            return f"{package}.{kind.__name__}"
    return None
