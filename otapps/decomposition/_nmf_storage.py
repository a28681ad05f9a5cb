"""A fitted WassersteinNMF as a file."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otapps_core import GridCost, NeighborCost, PointCost

from .._types import FilePath
from ..io._archive import blame_damage, expect, expect_shares, read_archive, write_archive

_KIND, _VERSION = "image factorization", 1
_NUMBERS = ("n_components", "reg", "max_iter", "tol", "n_sweeps", "learning_rate", "transform_iter")
_FITTED = ("loss_history_", "n_iter_", "n_recoveries_", "n_features_in_", "_tuning")


def describe_cost(cost: Any) -> tuple[str | None, dict[str, NDArray[Any]]]:
    """A metric's name, if there is one, and arrays. A grid needs only the model's image shape."""
    if cost is None or isinstance(cost, GridCost):
        return None, {}
    if isinstance(cost, PointCost):
        return cost.metric, {"x": cost.x, "y": cost.y}
    if isinstance(cost, NeighborCost):
        raise ValueError("A model with a NeighborCost cannot be saved. Use a PointCost, or pickle.")
    return None, {"cost": np.asarray(cost, np.float64)}


def save_model(model: Any, path: FilePath) -> None:
    metric, arrays = describe_cost(model.cost)
    names = getattr(model, "feature_names_in_", None)
    metadata = {
        "parameters": {
            name: np.asarray(getattr(model, name)).item() for name in (*_NUMBERS, "solver")
        },
        "random_state": model.random_state if type(model.random_state) is int else None,
        "fitted": {name: getattr(model, name) for name in _FITTED},
        "exact_losses": model.exact_losses_,
        "image_shape": model.image_shape_,
        "metric": metric,
        "feature_names": None if names is None else list(names),
    }
    write_archive(path, _KIND, _VERSION, metadata, arrays | {"components": model.components_})


def load_model(kind: Any, path: FilePath) -> Any:
    metadata, arrays = read_archive(path, _KIND, _VERSION, False)
    with blame_damage(path):
        model = kind(**metadata["parameters"], random_state=metadata["random_state"])
        vars(model).update({name: metadata["fitted"][name] for name in _FITTED})
        model.image_shape = model.image_shape_ = metadata["image_shape"] and tuple(
            metadata["image_shape"]
        )
        model.exact_losses_ = [(int(k), float(x)) for k, x in metadata.get("exact_losses", ())]
        model.cost = arrays.get("cost")
        if metadata["metric"]:
            model.cost = PointCost(arrays["x"], arrays["y"], metadata["metric"])
        if metadata["feature_names"] is not None:
            model.feature_names_in_ = np.array(metadata["feature_names"], object)
        model.components_ = expect_shares(arrays, "components", None, n := model.n_features_in_)
        expect(type(n) is int and np.shape(model._cost()) == (n, n), "cost")
        expect(type(model._tuning["seed"]) is int, "seed")
        expect(all(0 < model._tuning[name] < math.inf for name in ("unit", "rate")), "steps")
    return model
