"""DINOv2's embeddings of a picture's patches (Oquab et al. 2023), computed with NumPy."""

import functools
import math
from dataclasses import replace

import numpy as np
from PIL import Image

from ..._types import Floats, Pixels, Vectors
from .._thumbnail import Thumbnail, nearest_resized
from ._superpixels import Superpixels

REPOSITORY = "facebook/dinov2-small"
#: A fixed revision, so that the name always gives the same numbers.
_REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
_WEIGHTS_FILE = "model.safetensors"
# The architecture of that model, and the statistics of ImageNet by which its input is scaled.
_PATCH = 14
_N_LAYERS = 12
_N_HEADS = 6
_NORM_EPS = 1e-6
_INPUT_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
_INPUT_STD = np.array([0.229, 0.224, 0.225], np.float32)
#: About how many patches a picture is cut into. More tell smaller things apart, and take longer.
_N_PATCHES = 600

_Weights = dict[str, Vectors]


def with_embeddings(superpixels: Superpixels, thumbnail: Thumbnail) -> Superpixels:
    """Give each superpixel the mean embedding of the patches that it covers, as a unit vector."""
    n_columns, n_rows = np.minimum(thumbnail.size_for(_N_PATCHES), _N_PATCHES)
    image = thumbnail.image.resize((n_columns * _PATCH, n_rows * _PATCH), Image.Resampling.BICUBIC)
    patches = _unit_rows(embed_patches(np.asarray(image)[..., :3]))
    numbers = np.arange(len(patches)).reshape(n_rows, n_columns)
    pixel_map = superpixels.pixel_map
    pairs = pixel_map * len(patches) + nearest_resized(numbers, pixel_map.shape)
    overlaps = np.bincount(pairs[pixel_map >= 0], minlength=len(superpixels) * len(patches))
    embeddings = _unit_rows(overlaps.reshape(len(superpixels), -1) @ patches)
    return replace(superpixels, embeddings=embeddings)


def embed_patches(rgb: Pixels) -> Vectors:
    """Return the last hidden state of each patch, row by row. Both sides are multiples of 14."""
    weights = load_weights()
    states = _input_states(rgb, weights)
    for number in range(_N_LAYERS):
        layer = f"encoder.layer.{number}"
        attended = _attention(_layer_norm(states, weights, f"{layer}.norm1"), weights, layer)
        states += attended * weights[f"{layer}.layer_scale1.lambda1"]
        normalized = _layer_norm(states, weights, f"{layer}.norm2")
        hidden = _gelu(_linear(normalized, weights, f"{layer}.mlp.fc1"))
        update = _linear(hidden, weights, f"{layer}.mlp.fc2")
        states += update * weights[f"{layer}.layer_scale2.lambda1"]
    return _layer_norm(states[1:], weights, "layernorm")


@functools.cache
def load_weights() -> _Weights:
    """Read the model from Hugging Face's cache, after downloading it if it is not there."""
    from huggingface_hub import hf_hub_download, try_to_load_from_cache
    from safetensors import SafetensorError
    from safetensors.numpy import load_file

    path = try_to_load_from_cache(REPOSITORY, _WEIGHTS_FILE, revision=_REVISION)
    if not isinstance(path, str):
        try:
            path = hf_hub_download(REPOSITORY, _WEIGHTS_FILE, revision=_REVISION)
        except Exception as error:  # each version of the client has its own HTTP library's errors
            reason = str(error).strip().partition("\n")[0][:120].rstrip(".")
            raise OSError(
                f"The model {REPOSITORY} is not cached, and could not be downloaded ({reason}). "
                "Check the connection, or leave out the features."
            ) from None
    try:
        return load_file(path)
    except SafetensorError:
        raise OSError(f"{path} is damaged. Delete it, and it will be downloaded again.") from None


def _input_states(rgb: Pixels, weights: _Weights) -> Vectors:
    """Return the class token and the projected patches, each with its position's embedding."""
    n_rows = rgb.shape[0] // _PATCH
    n_columns = rgb.shape[1] // _PATCH
    scaled: Vectors = (np.divide(rgb, 255, dtype=np.float32) - _INPUT_MEAN) / _INPUT_STD
    patches = scaled.reshape(n_rows, _PATCH, n_columns, _PATCH, 3).transpose(0, 2, 4, 1, 3)
    patches = patches.reshape(n_rows * n_columns, -1)
    projected = _linear(patches, weights, "embeddings.patch_embeddings.projection")

    positions = weights["embeddings.position_embeddings"][0]
    side = math.isqrt(len(positions) - 1)
    grid = np.tensordot(_bicubic_matrix(side, n_rows), positions[1:].reshape(side, side, -1), 1)
    grid = _bicubic_matrix(side, n_columns) @ grid
    class_token = weights["embeddings.cls_token"][0] + positions[0]
    return np.vstack([class_token, projected + grid.reshape(projected.shape)])


def _bicubic_matrix(old_length: int, new_length: int) -> Vectors:
    """Return the matrix that resamples a line as PyTorch does, by Keys's kernel with a = −0.75."""
    centers = (np.arange(new_length) + 0.5) * old_length / new_length - 0.5
    taps = np.floor(centers).astype(np.int64)[:, None] + np.arange(-1, 3)
    distances = np.abs(taps - centers[:, None])
    near = np.polyval([1.25, -2.25, 0, 1], distances)
    far = np.polyval([-0.75, 3.75, -6, 3], distances)
    matrix = np.zeros((new_length, old_length), np.float32)
    entries = np.arange(new_length)[:, None], taps.clip(0, old_length - 1)
    np.add.at(matrix, entries, np.where(distances <= 1, near, far))
    return matrix


def _attention(states: Vectors, weights: _Weights, layer: str) -> Vectors:
    """Apply one layer's multi-head self-attention."""
    queries, keys, values = (
        _linear(states, weights, f"{layer}.attention.attention.{part}")
        for part in ("query", "key", "value")
    )
    head_size = states.shape[1] // _N_HEADS
    queries /= math.sqrt(head_size)
    mixed = np.empty_like(states)
    for start in range(0, states.shape[1], head_size):
        head = slice(start, start + head_size)
        scores = queries[:, head] @ keys[:, head].T
        scores -= scores.max(axis=1, keepdims=True)
        np.exp(scores.clip(-60, out=scores), out=scores)  # subnormal numbers would be slow
        mixed[:, head] = scores @ values[:, head] / scores.sum(axis=1, keepdims=True)
    return _linear(mixed, weights, f"{layer}.attention.output.dense")


def _linear(states: Vectors, weights: _Weights, name: str) -> Vectors:
    """Apply the linear layer of this name."""
    matrix = weights[f"{name}.weight"]
    return states @ matrix.reshape(len(matrix), -1).T + weights[f"{name}.bias"]


def _layer_norm(states: Vectors, weights: _Weights, name: str) -> Vectors:
    """Apply the layer normalization of this name."""
    centered = states - states.mean(axis=1, keepdims=True)
    scale = np.sqrt(np.square(centered).mean(axis=1, keepdims=True) + _NORM_EPS)
    return centered / scale * weights[f"{name}.weight"] + weights[f"{name}.bias"]


def _gelu(x: Vectors) -> Vectors:
    """Apply GELU in its tanh form (Hendrycks and Gimpel 2016), which is exact to 5e-4."""
    return 0.5 * x * (1 + np.tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * x * x * x)))


def _unit_rows(vectors: Pixels) -> Floats:
    """Scale each row to length 1."""
    return vectors / np.linalg.norm(vectors.astype(np.float64), axis=1, keepdims=True)
