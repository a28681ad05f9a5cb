"""Finding and running a model. The oracles are ONNX Runtime used directly, and the peer library."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import huggingface_hub
import numpy as np
import pytest

import otapps
from otapps.text.embeddings.transformers import _hub

TEXTS = ["The bank raised its rates.", "We sat on the river bank", " naïve café-owners 😍 "]


@pytest.fixture
def folder(minilm, tmp_path):
    """Make a model's folder with these settings."""

    def make(name="model", **settings):
        source, target = _hub.fetch(_hub.NAMED_MODELS["minilm"].source), tmp_path / name
        for file in ("config.json", "tokenizer.json", "onnx/model.onnx"):
            (target / file).parent.mkdir(parents=True, exist_ok=True)
            (target / file).symlink_to((source / file).resolve())
        for file, value in settings.items():
            (path := target / f"{file}.json").parent.mkdir(exist_ok=True)
            path.unlink(missing_ok=True)
            path.write_text(json.dumps(value))
        return target

    return make


@pytest.fixture(scope="module")
def states(minilm):
    import onnxruntime
    from tokenizers import Tokenizer

    source = _hub.fetch(_hub.NAMED_MODELS["minilm"].source)
    tokenizer = Tokenizer.from_file(str(source / "tokenizer.json"))
    tokenizer.no_padding()
    session = onnxruntime.InferenceSession(source / "onnx/model.onnx")

    def run(text):
        ids = np.array([tokenizer.encode(text).ids])
        given = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
        return session.run(None, given)[0][0]

    return run


def unit(vector):
    return pytest.approx(vector / np.linalg.norm(vector), abs=1e-5)


def test_a_word_is_the_sum_of_its_pieces(minilm, states):
    expected = states("Unaffable people")  # una ##ffa ##ble people
    found = minilm.in_context("Unaffable people", np.array([[0, 9], [10, 16]]))
    assert found == pytest.approx(np.array([expected[1:4].sum(axis=0), expected[4]]), abs=1e-5)


@pytest.mark.parametrize(
    ("pooling", "pool"),
    [
        ({}, lambda x: x.mean(axis=0)),
        ({"pooling_mode_cls_token": True, "pooling_mode_mean_tokens": False}, lambda x: x[0]),
        ({"pooling_mode": "max"}, lambda x: x.max(axis=0)),
    ],
)
def test_pooling_is_the_models(folder, states, pooling, pool):
    model = otapps.load_embeddings(folder(**{"1_Pooling/config": pooling}))
    for text, reading in zip(TEXTS, model.read(TEXTS), strict=True):
        assert reading.vector() == unit(pool(states(text)))


@pytest.mark.parametrize(
    ("name", "prompts", "expected"),
    [
        ("e5-small-v2", {}, ("query: ", "query: ", "passage: ")),
        ("model", {"prompts": {"query": "Find: ", "document": ""}}, ("", "Find: ", "")),
        ("model", {"prompts": {"sts": "Same: "}, "default_prompt_name": "sts"}, ["Same: "] * 3),
    ],
)
def test_prefixes_are_read_but_are_no_words(folder, states, name, prompts, expected):
    model = otapps.load_embeddings(folder(name, config_sentence_transformers=prompts))
    for role, prefix in zip(("text", "query", "passage"), expected, strict=True):
        [reading], whole = model.read(["red fox"], role), states(prefix + "red fox")
        assert reading.vector() == unit(whole.mean(axis=0))
        assert reading.states == pytest.approx(whole[-3:-1], abs=1e-5)
        assert reading.spans.tolist() == [[0, 3], [4, 7]]


def test_long_texts_are_windowed_at_sentences_and_nothing_is_cut(folder, states):
    model = otapps.load_embeddings(folder(sentence_bert_config={"max_seq_length": 12}))
    first, second = "One two three four five six.", "Then a red fox came by"
    [reading] = model.read([f"{first} {second}"])
    assert reading.states == pytest.approx(
        np.vstack([states(first)[1:-1], states(second)[1:-1]]), abs=1e-5
    )
    for text in ("word " * 50, "x9" * 40, "语言" * 30, "a. " * 40, "\n".join("abc" * 9)):
        [reading] = model.read([text])
        assert np.diff(reading.passages).max() <= 10
        assert "".join(text[a:b] for a, b in reading.spans) == "".join(text.split())


def test_the_end_of_a_long_text_counts(minilm, articles):
    long = " ".join(articles[:2])
    assert (
        otapps.WordMover(minilm).distance(f"{long} It was a triumph.", f"{long} Nobody came.")
        > 1e-3
    )


def test_a_reading_depends_on_neither_its_company_nor_the_threads(minilm, articles):
    texts = [" ".join(text.split()[:9]) for text in articles[:40]]
    together = [reading.states for reading in minilm.read(texts, n_jobs=3)]
    for k in (0, 17):
        assert next(minilm.read([texts[k]], n_jobs=1)).states == pytest.approx(
            together[k], abs=1e-6
        )


def test_it_equals_sentence_transformers(minilm, articles, tmp_path):
    library = pytest.importorskip("sentence_transformers")
    name = "hf:sentence-transformers/all-MiniLM-L6-v2"
    peer = library.SentenceTransformer(str(_hub.fetch(name)))
    texts, wrapped = [*TEXTS, articles[1][:1000]], otapps.load_embeddings(peer)
    for model in (
        minilm,
        wrapped,
        pickle.loads(pickle.dumps(wrapped)),
        otapps.load_embeddings(name),
    ):
        assert np.array([r.vector() for r in model.read(texts)]) == pytest.approx(
            peer.encode(texts), abs=1e-4
        )
    otapps.DocumentIndex(TEXTS, otapps.WordMover(peer)).save("index")
    with pytest.raises(ValueError, match="Pass the same ones"):
        otapps.DocumentIndex.load("index")
    peer.save("saved")
    assert otapps.DocumentIndex.load("index", embeddings="saved").find("shore")[0].id == 1


def test_a_cached_model_needs_no_network_no_torch_and_unpickles_anywhere(minilm):
    Path("pickled").write_bytes(pickle.dumps(minilm))
    code = (
        "import pickle, socket, sys; socket.socket.connect = socket.getaddrinfo = None;"
        "model = pickle.load(open('pickled', 'rb')); import otapps;"
        "print(otapps.WordMover(model).distance('a', 'b') > 0, 'torch' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.split() == ["True", "False"], result.stderr
    assert os.path.getsize("pickled") < 1000


def test_a_missing_model_is_one_line(run, monkeypatch):
    def unreachable(*args, **kwargs):
        raise ConnectionError("No route\nand a long story")

    monkeypatch.setattr(huggingface_hub, "model_info", unreachable)
    for name, words in (
        ("hf:no/such", "not cached"),
        ("hf:a/b/c", "hf:ORG/NAME"),
        ("minilmm", "'minilm'"),
    ):
        error = run("distance", "a", "b", "--embeddings", name, status=2).err
        assert error.count("\n") == 1
        assert words in error


def test_folders_that_cannot_serve(folder, monkeypatch):
    broken = folder("broken")
    (broken / "onnx/model.onnx").unlink()
    with pytest.raises(ValueError, match="has no weights"):
        otapps.load_embeddings(broken)
    (broken / "onnx/model.onnx").write_bytes(b"cut short")
    with pytest.raises(ValueError, match="cannot be read"):
        otapps.load_embeddings(broken)
    custom = folder("custom", modules=[{"type": "their_code.Module", "path": ""}])
    monkeypatch.setattr(_hub.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"otapps\[sentence-transformers\]"):
        otapps.load_embeddings(custom)
    monkeypatch.setattr(_hub.importlib.util, "find_spec", lambda name: True)
    with pytest.raises(ValueError, match="code of its own"):
        otapps.load_embeddings(custom)


def test_an_index_refuses_another_model(minilm, folder):
    otapps.DocumentIndex(TEXTS, otapps.WordMover("minilm")).save("index")
    same = folder("same", sentence_bert_config={"max_seq_length": 256})
    assert otapps.DocumentIndex.load("index", embeddings=same).find("shore")[0].id == 1
    for other in (folder(**{"1_Pooling/config": {"pooling_mode": "cls"}}), {"a": [1.0]}):
        with pytest.raises(ValueError, match="built with hf:Xenova/all-MiniLM-L6-v2@751bff"):
            otapps.DocumentIndex.load("index", embeddings=other)
