"""Submodular costs and point clouds from 0.1."""

from collections.abc import Callable
from typing import Any

STATE_UPGRADES: dict[str, Callable[[dict[str, Any]], dict[str, Any]]] = {}
