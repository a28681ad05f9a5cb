"""Checks of settings and sizes. Each error names the value, the rule and the remedy.

>>> require_count(0, "k")
Traceback (most recent call last):
ValueError: k=0 must be a whole number, 1 or more.
"""

import functools
import math
import numbers
import operator
import sys
from collections.abc import Collection
from types import ModuleType

#: Work of up to this many bytes is not checked: asking the system for its limit would cost more.
_ALWAYS_FITS = 64 << 20
#: The most threads that `n_jobs` can ask for.
_MAX_THREADS = 256
#: The built-in types come first, since a test against an abstract class is ten times slower.
_INTEGRAL = (int, numbers.Integral)
_REAL = (float, int, numbers.Real)


def require_choice(value: object, name: str, choices: Collection[str]) -> None:
    """Check that a setting is one of some strings.

    Parameters
    ----------
    value : object
        The setting to check.
    name : str
        The setting's name, for the error message.
    choices : collection of str
        The values that are allowed.

    Raises
    ------
    ValueError
        If the value is not one of the choices.
    """
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}={value!r} is not known. Use {', '.join(map(repr, choices))}.")


def require_count(value: object, name: str, least: int = 1) -> int:
    """Check that a setting is a whole number, and not below a minimum.

    Parameters
    ----------
    value : object
        The setting to check.
    name : str
        The setting's name, for the error message.
    least : int, default 1
        The smallest value that is allowed.

    Returns
    -------
    int
        The value, as a Python int.

    Raises
    ------
    ValueError
        If the value is not an integer, or is below `least`.
    """
    if not isinstance(value, _INTEGRAL) or int(value) < least:
        raise ValueError(f"{name}={value!r} must be a whole number, {least} or more.")
    return int(value)


def require_amount(value: object, name: str) -> float:
    """Check that a setting is a finite number, 0 or more.

    Parameters
    ----------
    value : object
        The setting to check.
    name : str
        The setting's name, for the error message.

    Returns
    -------
    float
        The value, as a Python float.

    Raises
    ------
    ValueError
        If the value is negative, infinite, NaN or not a real number.
    """
    if not isinstance(value, _REAL) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name}={value!r} must be a finite number, 0 or more.")
    return float(value)


def require_positive(value: object, name: str) -> float:
    """Check that a setting is a finite number above 0.

    Parameters
    ----------
    value : object
        The setting to check.
    name : str
        The setting's name, for the error message.

    Returns
    -------
    float
        The value, as a Python float.

    Raises
    ------
    ValueError
        If the value is 0, negative, infinite, NaN or not a real number.
    """
    if not isinstance(value, _REAL) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name}={value!r} must be a finite number above 0.")
    return float(value)


def require_share(value: object, name: str) -> float:
    """Check that a setting is a number from 0 to 1, inclusive.

    Parameters
    ----------
    value : object
        The setting to check.
    name : str
        The setting's name, for the error message.

    Returns
    -------
    float
        The value, as a Python float.

    Raises
    ------
    ValueError
        If the value is outside [0, 1], NaN or not a real number.
    """
    if not isinstance(value, _REAL) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name}={value!r} must be a number from 0 to 1.")
    return float(value)


def require_memory(n_bytes: float, what: str, remedy: str) -> int:
    """Refuse work that cannot fit in memory, before the system kills the process for it.

    Parameters
    ----------
    n_bytes : float
        An estimate of the memory that the work needs.
    what : str
        The work, as the subject of a sentence, such as "A dense plan".
    remedy : str
        A sentence that tells the user what to do instead.

    Returns
    -------
    int
        How many threads can each hold `n_bytes` within half of the memory, and at least 1. For
        64 MiB or less, the limit is not looked up and this is ``sys.maxsize``.

    Raises
    ------
    MemoryError
        If `n_bytes` is more than this process may use.
    """
    if n_bytes <= _ALWAYS_FITS:
        return sys.maxsize
    limit = _machine_module().memory_limit()
    if n_bytes > limit:
        raise MemoryError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB, and this process may use "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )
    return max(1, int(min(limit / 2 / n_bytes, sys.maxsize)))


def count_threads(n_jobs: int | None) -> int:
    """Return the number of threads that an `n_jobs` setting asks for.

    Parameters
    ----------
    n_jobs : int or None
        A positive count, of which 256 at most are granted. None or -1 is every CPU that this
        process may use, -2 is all but one, and so on.

    Returns
    -------
    int
        The number of threads, which is at least 1.

    Raises
    ------
    ValueError
        If `n_jobs` is 0, or not an integer.

    Examples
    --------
    >>> count_threads(3)
    3
    """
    if n_jobs is not None and (not hasattr(n_jobs, "__index__") or n_jobs == 0):
        raise ValueError(
            f"n_jobs={n_jobs!r} is not a thread count. Use 1 or more, or None for every CPU."
        )
    requested = -1 if n_jobs is None else operator.index(n_jobs)
    if requested > 0:
        return min(requested, _MAX_THREADS)
    return max(1, _machine_module().available_cpus() + 1 + requested)


@functools.cache
def _machine_module() -> ModuleType:
    """Import `_machine` on first use: it loads a kernel, which a command's --help does not need.

    The module is cached because an import statement would be slow beside a very small solve.
    """
    from . import _machine

    return _machine
