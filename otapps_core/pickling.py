"""Pickles that outlive a refactoring: a class's public name, and a state with a version."""

import functools
import importlib
from typing import Any, ClassVar, Self, TypeAlias

State: TypeAlias = dict[str, Any]
_VERSION_KEY = "format version"
_PACKAGES = ("otapps", "otapps_core")


def blank(name: str, variant: str | None = None) -> Any:
    """Create an empty object for a pickle to fill, without calling its ``__init__``.

    Parameters
    ----------
    name : str
        The public name of its class, such as "otapps_core.Transport".
    variant : str, optional
        Create the direct subclass whose ``_VARIANT`` is this, instead of the class itself.

    Returns
    -------
    object
        An instance that has no attributes yet.
    """
    module_name, _, class_name = name.rpartition(".")
    kind = getattr(importlib.import_module(module_name), class_name)
    if variant is not None:
        kind = next(subclass for subclass in kind.__subclasses__() if variant == subclass._VARIANT)
    return kind.__new__(kind)


class Versioned:
    """A base for public classes, whose pickles hold only plain data and other public objects.

    Public attributes are stored as they are. A private one that is plain data gets a name in
    `_STORED_AS`; any other is taken apart in `_to_state` and rebuilt in `_from_state`.
    """

    #: Raise this when the state changes, and upgrade the older states in `_compat`.
    _STATE_VERSION: ClassVar[int] = 1
    #: For each private attribute that is stored as it is, its name in the state.
    _STORED_AS: ClassVar[dict[str, str]] = {}
    #: Attributes whose array, or tuple of arrays, is read-only. Pickle alone would forget that.
    _READ_ONLY: ClassVar[tuple[str, ...]] = ()
    #: How a private subclass of a public class is known in a pickle.
    _VARIANT: ClassVar[str | None] = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Name the class by its public name, so that its private module is free to move."""
        kind = type(self)
        variant = vars(kind).get("_VARIANT")  # a user's subclass of a variant does not inherit it
        public_class = kind.__mro__[1] if variant else kind
        name = _public_name(public_class)
        if name is None:
            return object.__new__, (kind,), self.__getstate__()
        return blank, (name, variant), self.__getstate__()

    def __getstate__(self) -> State:
        """Return the attributes under their stored names, less cached ones, with the version."""
        attributes = {
            self._STORED_AS.get(name, name): value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), functools.cached_property)
        }
        return self._to_state(attributes) | {_VERSION_KEY: self._STATE_VERSION}

    def __setstate__(self, state: State) -> None:
        """Fill this object from a state of this version or an older one."""
        if state.get(_VERSION_KEY, 0) < self._STATE_VERSION:
            state = _upgrade(type(self), state)
        # A state that still has no version holds the attributes themselves.
        attributes = self._attributes_from(state) if _VERSION_KEY in state else state
        vars(self).update(attributes)
        self._freeze()

    def _attributes_from(self, versioned_state: State) -> State:
        """Undo `__getstate__`, and refuse a state from a later release."""
        state = dict(versioned_state)
        version = state.pop(_VERSION_KEY)
        if version > self._STATE_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was pickled in format version {version}, and this "
                f"otapps reads up to {self._STATE_VERSION}. Upgrade otapps."
            )
        private_names = {stored: name for name, stored in self._STORED_AS.items()}
        attributes = self._from_state(state)
        return {private_names.get(name, name): value for name, value in attributes.items()}

    def _freeze(self) -> None:
        """Make the arrays that `_READ_ONLY` names read-only."""
        for name in self._READ_ONLY:
            value = getattr(self, name)
            arrays = value if isinstance(value, tuple) else (value,)
            for array in arrays:
                array.setflags(write=False)

    def __copy__(self) -> Self:
        """Return a shallow copy, without taking the state apart and rebuilding it."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        return copy

    def _to_state(self, attributes: State) -> State:
        """Replace private objects by plain data. An override may change `attributes` in place."""
        return attributes

    def _from_state(self, state: State) -> State:
        """Undo `_to_state`, and return the attributes to set."""
        return state


def _upgrade(kind: type, state: State) -> State:
    """Pass an older state through `_compat`, once for each of our classes among `kind`'s bases."""
    for base in kind.__mro__:
        package = base.__module__.partition(".")[0]
        if package in _PACKAGES:
            compat = importlib.import_module(f"{package}._compat")
            state = compat.upgrade_state(base.__name__, state)
    return state


def _public_name(kind: type) -> str | None:
    """Return the name under which one of our packages exports a class, or None if neither does.

    It is None for a user's subclass and for a class in a public module. Pickle's own name serves.
    """
    package = kind.__module__.partition(".")[0]
    if package in _PACKAGES:
        exported = getattr(importlib.import_module(package), kind.__name__, None)
        if exported is kind:
            return f"{package}.{kind.__name__}"
    return None
