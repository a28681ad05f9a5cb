"""From what the user names to a model's files, and from those to a network that runs."""

import os
from pathlib import Path
from typing import NamedTuple

from ._hub import NAMED_MODELS, fetch, has_weights, parse_source, pinned_model
from ._network import Network
from ._onnx import open_onnx
from ._torch import open_torch


class ModelLocation(NamedTuple):
    """Where a model's files are."""

    #: The name that finds these very files again: ``hf:ORG/NAME@COMMIT``, or an absolute path.
    source: str
    folder: Path
    #: The name of its repository, or else of its folder.
    name: str
    is_on_hub: bool
    #: The most pieces that it reads at once, where its files do not state that.
    max_length: int | None = None


def locate_model(name: str) -> ModelLocation:
    """Find a short name such as "minilm", ``hf:ORG/NAME[@REVISION]`` or a folder, and fetch it."""
    if name in NAMED_MODELS:
        name = NAMED_MODELS[name].source
    if name.startswith("hf:"):
        folder = fetch(name)
        repository, _ = parse_source(name)
        pinned = pinned_model(repository)
        return ModelLocation(
            source=f"hf:{repository}@{folder.name}",
            folder=folder,
            name=repository,
            is_on_hub=True,
            max_length=None if pinned is None else pinned.max_length,
        )

    path = os.path.abspath(name)
    folder = Path(path)
    # Hugging Face's cache keeps a model in models--ORG--NAME/snapshots/COMMIT.
    is_snapshot = folder.parent.name == "snapshots"
    folder_name = folder.parents[1].name if is_snapshot else folder.name
    return ModelLocation(source=path, folder=folder, name=folder_name, is_on_hub=False)


def open_network(location: ModelLocation) -> Network:
    """Load a model on ONNX Runtime if that can run all of it, and else on PyTorch."""
    if not has_weights(location.folder):
        raise ValueError(
            f"{location.source} has no weights in ONNX, safetensors or PyTorch form. Name another."
        )
    network = open_onnx(location.folder, location.name, location.max_length)
    if network is not None:
        return network
    return open_torch(location.folder, location.name)
