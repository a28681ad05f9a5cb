"""Lets pickle import the modules that have moved, in this package and in `otapps`."""

import functools
import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType


def _new_home(name: str) -> str | None:
    """Return the module that stands for one that is gone, by its own package's `_compat`."""
    package = name.partition(".")[0]
    if package not in ("otapps", "otapps_core"):
        return None
    return importlib.import_module(f"{package}._compat").MOVED_MODULES.get(name)


class _MovedModuleFinder:
    """An import finder and loader. Python asks it last, so it costs other imports nothing."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        """Claim a module that has moved, as a package, since its submodules have moved too."""
        if _new_home(name) is None:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to create the empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Forward every attribute of the empty module to its new home."""
        home = importlib.import_module(str(_new_home(module.__name__)))
        vars(module)["__getattr__"] = functools.partial(getattr, home)


def install() -> None:
    """Add the finder to Python's import system."""
    sys.meta_path.append(_MovedModuleFinder())
