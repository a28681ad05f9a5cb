"""Saving a fitted `WassersteinNMF` to a file, and opening it again."""

import math
from typing import Any

import numpy as np

from otapps_core import GridCost, NeighborCost, PointCost

from .._types import FilePath
from ..io._archive import Arrays, blame_damage, expect, expect_shares, read_archive, write_archive
from ._cost_scale import is_pixel_grid

_KIND = "image factorization"
_VERSION = 1
#: The constructor's arguments that are plain numbers or strings.
_PARAMETERS = (
    "n_components",
    "reg",
    "max_iter",
    "tol",
    "n_sweeps",
    "learning_rate",
    "transform_iter",
    "solver",
)
#: The fitted attributes that JSON holds as they are.
_ATTRIBUTES = ("loss_history_", "n_iter_", "n_recoveries_", "n_features_in_", "_tuning")


def require_savable_cost(cost: Any) -> None:
    """Raise ValueError if a file cannot hold this kind of cost."""
    if isinstance(cost, NeighborCost):
        raise ValueError("A model with a NeighborCost cannot be saved. Use a PointCost, or pickle.")
    if isinstance(cost, GridCost) and not is_pixel_grid(cost):
        raise ValueError(f"A model with {cost!r} cannot be saved. Use a PointCost, or pickle.")


def save_model(model: Any, path: FilePath) -> None:
    """Write a fitted model to an archive. A `random_state` is kept only if it is an int."""
    metric, cost_arrays = _describe_cost(model.cost)
    feature_names = getattr(model, "feature_names_in_", None)
    metadata = {
        # item() turns a NumPy scalar into one that JSON takes.
        "parameters": {name: np.asarray(getattr(model, name)).item() for name in _PARAMETERS},
        "random_state": model.random_state if type(model.random_state) is int else None,
        "fitted": {name: getattr(model, name) for name in _ATTRIBUTES},
        "exact_losses": model.exact_losses_,
        "image_shape": model.image_shape_,
        "metric": metric,
        "feature_names": None if feature_names is None else list(feature_names),
    }
    write_archive(path, _KIND, _VERSION, metadata, cost_arrays | {"components": model.components_})


def load_model(model_class: Any, path: FilePath) -> Any:
    """Return the fitted model in an archive, or raise ValueError if the file is damaged."""
    metadata, arrays = read_archive(path, _KIND, _VERSION, memory_map=False)
    with blame_damage(path):
        image_shape = metadata["image_shape"] and tuple(metadata["image_shape"])
        model = model_class(
            **metadata["parameters"],
            image_shape=image_shape,
            cost=_restore_cost(metadata["metric"], arrays),
            random_state=metadata["random_state"],
        )
        for name in _ATTRIBUTES:
            setattr(model, name, metadata["fitted"][name])
        model.image_shape_ = image_shape
        exact_losses = metadata.get("exact_losses", ())
        model.exact_losses_ = [(int(epoch), float(loss)) for epoch, loss in exact_losses]
        if metadata["feature_names"] is not None:
            model.feature_names_in_ = np.array(metadata["feature_names"], object)
        model.components_ = expect_shares(arrays, "components", None, model.n_features_in_)
        _check_loaded(model)
    return model


def _describe_cost(cost: Any) -> tuple[str | None, Arrays]:
    """Return a cost's metric, if it has one, and its arrays. A grid needs only the image shape."""
    require_savable_cost(cost)
    if cost is None or isinstance(cost, GridCost):
        return None, {}
    if isinstance(cost, PointCost):
        return cost.metric, {"x": cost.x, "y": cost.y}
    return None, {"cost": np.asarray(cost, np.float64)}


def _restore_cost(metric: str | None, arrays: Arrays) -> Any:
    """Return the `PointCost` or the matrix that an archive holds, or None for a grid."""
    if metric:
        return PointCost(arrays["x"], arrays["y"], metric)
    return arrays.get("cost")


def _check_loaded(model: Any) -> None:
    """Check the values of a loaded model that `transform` relies on."""
    n_features = model.n_features_in_
    expect(type(n_features) is int and np.shape(model._cost()) == (n_features, n_features), "cost")
    expect(type(model._tuning["seed"]) is int, "seed")
    expect(all(0 < model._tuning[name] < math.inf for name in ("unit", "rate")), "steps")
