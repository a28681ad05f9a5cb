"""The NumPy DINOv2 against transformers', and what it is for."""

import numpy as np
import pytest
from skimage import data
from skimage.color import rgb2lab

from otapps import ColorTransfer, transfer_color
from otapps.color.regions import _dinov2


@pytest.fixture
def _model():
    try:
        _dinov2.load_weights()
    except OSError as error:
        pytest.skip(f"needs the DINOv2 model: {error}")


@pytest.mark.usefixtures("_model")
def test_the_embeddings_are_those_of_transformers():
    torch = pytest.importorskip("torch")
    transformers = pytest.importorskip("transformers")
    rgb = data.chelsea()[::2, ::2][: 9 * 14, : 15 * 14]
    scaled = (rgb / 255 - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]
    network = transformers.Dinov2Model.from_pretrained(_dinov2.REPOSITORY).eval()
    with torch.no_grad():
        states = network(torch.tensor(scaled.transpose(2, 0, 1)[None]).float()).last_hidden_state
    expected = states[0, 1:].numpy()
    assert np.linalg.norm(_dinov2.embed_patches(rgb) - expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.usefixtures("_model")
def test_things_are_matched_by_what_they_are_wherever_they_lie():
    cat, cup = (
        x[:300, :450].mean(axis=2, keepdims=True) / 255 for x in (data.chelsea(), data.coffee())
    )
    source = np.vstack([cat, cup]).repeat(3, axis=2)
    reference = np.vstack([cup[:, ::-1] * [0.5, 0.6, 1], cat[:, ::-1] * [1, 0.7, 0.4]])
    yellowness = rgb2lab(transfer_color(source, reference, method="regions", features="dinov2"))[
        ..., 2
    ]
    assert yellowness[:300].mean() > 12 > -12 > yellowness[300:].mean()


def test_a_model_that_cannot_be_had_is_one_clear_error(monkeypatch, cat):
    def refuse(*_, **__):
        raise RuntimeError("no route\nto the host")

    monkeypatch.setattr("huggingface_hub.try_to_load_from_cache", lambda *_, **__: None)
    monkeypatch.setattr("huggingface_hub.hf_hub_download", refuse)
    _dinov2.load_weights.cache_clear()
    with pytest.raises(OSError, match=r"could not be downloaded \(no route\)"):
        ColorTransfer("regions", features="dinov2").fit(cat, cat)
