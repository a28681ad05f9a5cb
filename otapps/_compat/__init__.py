"""Opens the saved files and pickles of earlier releases. Nothing else knows their formats.

Pickles from 0.1 name private modules that have since moved, and hold an object's attributes as
they were, with no format version. `otapps_core` redirects the modules and calls `upgrade_state`.
`read_archive` calls `upgrade_archive`.
"""

import importlib
from types import ModuleType
from typing import Any

#: A module that is gone, and the one that has its classes or their stand-ins.
MOVED_MODULES = {
    "otapps.corpus": "otapps.io",
    "otapps.image": "otapps.color",
    "otapps.image._transfer": "otapps",
    "otapps.image._warp": "otapps._compat._color",
    "otapps.image.content": "otapps.color.registration",
    "otapps.text._bags": "otapps._compat._index",
    "otapps.text._classifier": "otapps",
    "otapps.text._collection": "otapps._compat._index",
    "otapps.text._distances": "otapps._compat._movers",
    "otapps.text._encoder": "otapps._compat._movers",
    "otapps.text._explanation": "otapps",
    "otapps.text._index": "otapps",
    "otapps.text._mover": "otapps",
    "otapps.text._sentences": "otapps._compat._movers",
    "otapps.text._structured_mover": "otapps",
    "otapps.text._syntax": "otapps._compat._movers",
    "otapps.text._tokens": "otapps._compat._movers",
    "otapps.text._weights": "otapps._compat._movers",
    "otapps.text.comparing": "otapps.text.diff",
    "otapps.text.corpus": "otapps.io",
    "otapps.text.corpus._corpus": "otapps",
    "otapps.text.finding": "otapps.text.retrieval",
    "otapps.text.movers": "otapps.text.distance",
    "otapps.topics._fitted": "otapps._compat._topics",
    "otapps.topics._vocabulary": "otapps._compat._topics",
}

#: A public class or a kind of archive, and the module here that upgrades it. That module has a
#: function for it in `STATE_UPGRADES` or in `ARCHIVE_UPGRADES`.
_UPGRADED_IN = {
    "ColorTransfer": "_color",
    "DocumentIndex": "_index",
    "WassersteinTopicModel": "_topics",
    "WordMover": "_movers",
    "colour transfer": "_color",
    "document index": "_index",
    "topic model": "_topics",
}


def upgrade_state(class_name: str, state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of an older pickle of this public class as today's class takes it."""
    if class_name not in _UPGRADED_IN:
        return state
    return _module_for(class_name).STATE_UPGRADES[class_name](dict(state))


def upgrade_archive(
    kind: str, version: int, metadata: dict[str, Any], arrays: dict[str, Any]
) -> None:
    """Change an older archive's metadata and arrays, in place, to what today's loader takes."""
    if kind in _UPGRADED_IN:
        _module_for(kind).ARCHIVE_UPGRADES[kind](version, metadata, arrays)


def _module_for(name: str) -> ModuleType:
    """Import the module that upgrades this class or kind of archive."""
    return importlib.import_module(f"{__name__}.{_UPGRADED_IN[name]}")
