"""Choose the vector primitives for this CPU, at import."""

import os


cdef extern from "simd/dispatch.h":
    const bint OT_DEBUG
    const Primitives** ot_tables
    int ot_cpu_level()


BOUNDS_CHECKED = OT_DEBUG
AVAILABLE = ("baseline", "avx2", "avx512")[:ot_cpu_level() + 1]
cdef str _selected


def select(str path):
    """Switch to another CPU path. No kernel may be running."""
    global simd, _selected
    if path not in AVAILABLE:
        raise ValueError(
            f"OTAPPS_CPU={path!r} is not a path that this CPU can run. "
            f"Use one of {', '.join(AVAILABLE)}, or unset it."
        )
    simd = ot_tables[<int>AVAILABLE.index(path)][0]
    _selected = path


def selected():
    return _selected


select(os.environ.get("OTAPPS_CPU", "").strip().lower() or AVAILABLE[len(AVAILABLE) - 1])
