import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import spacy
from spacy.tokens import Doc, DocBin

from otapps import Embeddings, EmptyDocumentWarning, StructuredWordMover, WordMover

TEXTS = ["The cat sleeps", "A kitten naps", "Taxes rose again", "Dogs bark"]


def similarity(a, b):
    return 1 / (1 + WordMover().distance(a, b))


@pytest.fixture
def nlp():
    pipeline = spacy.blank("en")
    pipeline.add_pipe("otapps_wmd")
    return pipeline


def test_found_through_the_entry_point_without_loading_the_kernels():
    code = (
        "import spacy, sys; nlp = spacy.blank('en'); nlp.add_pipe('otapps_wmd');"
        "print('otapps_core.kernels' in sys.modules, nlp('a cat').similarity(nlp('A cat!')))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.split() == ["False", "1.0"], result.stderr


def test_docs_spans_and_tokens(nlp):
    a, b = nlp(TEXTS[0]), nlp(TEXTS[1])
    assert a.similarity(b) == similarity(*TEXTS[:2])
    assert a[1:].similarity(b[:2]) == similarity("cat sleeps", "a kitten")
    assert a.similarity(b[1]) == a.similarity(nlp.vocab["kitten"]) == similarity(a, "kitten")
    with pytest.warns(EmptyDocumentWarning):
        assert a.similarity(nlp("?")) == 0


@pytest.mark.parametrize("n_process", [1, 2])
def test_pipe(nlp, n_process, capfd):
    expected = [similarity(text, TEXTS[0]) for text in TEXTS]
    docs = list(nlp.pipe(TEXTS, n_process=n_process, batch_size=1))
    assert [doc.similarity(docs[0]) for doc in docs] == expected
    pairs = nlp.pipe(zip(TEXTS, expected, strict=True), as_tuples=True, n_process=n_process)
    assert all(doc[:].similarity(docs[0]) == value for doc, value in pairs)
    plain = nlp.pipe(TEXTS, n_process=n_process, disable=["otapps_wmd"])
    assert not any(doc.user_hooks for doc in list(plain))
    assert "W109" not in capfd.readouterr().err


def test_a_stored_doc_gets_its_hooks_back_from_the_component(nlp):
    [doc] = DocBin(docs=[nlp(TEXTS[0])]).get_docs(nlp.vocab)
    assert nlp.get_pipe("otapps_wmd")(doc).similarity(nlp("dog")) == similarity(doc, "dog")


def test_a_saved_pipeline_uses_its_own_vectors_and_settings():
    nlp = spacy.blank("en")
    nlp.add_pipe("otapps_wmd", config={"classic": True, "stop_words": ["yak"]})
    for word, vector in {"cat": [1, 0], "dog": [-3, 0], "yak": [0, 1]}.items():
        nlp.vocab.set_vector(word, np.array(vector, "f"))
    nlp.to_disk("pipeline")
    for copy in (spacy.load("pipeline"), pickle.loads(pickle.dumps(nlp))):
        a, b = copy.pipe(["cat yak", "dog"], n_process=2)
        assert a.similarity(b) == 1 / 3


def copies(nlp):
    nlp.to_disk("pipeline")
    fresh = spacy.util.load_model_from_config(nlp.config).from_bytes(nlp.to_bytes())
    spacy.load("pipeline").to_disk("again")  # before its mover is opened
    return spacy.load("pipeline"), spacy.load("again"), fresh, pickle.loads(pickle.dumps(nlp))


@pytest.mark.parametrize("how", ["set", "table", "own vectors", "fitted", "changed"])
def test_a_saved_pipeline_keeps_its_mover(how, rng):
    nlp, table = spacy.blank("en"), {w: rng.random(4) for w in " ".join(TEXTS).lower().split()}
    component = nlp.add_pipe("otapps_wmd", config={"weighting": "idf"} if how == "fitted" else {})
    if how == "own vectors":
        for word, vector in table.items():
            nlp.vocab.set_vector(word, vector.astype("f"))
        component.mover = WordMover.classic(nlp)
    elif how == "fitted":
        component.mover.fit([*TEXTS, "the cat", "the dog"])
    elif how == "changed":
        component.mover.set_params(metric="euclidean")
    else:
        component.mover = StructuredWordMover(table if how == "table" else None, order=0.4)
    expected = 1 / (1 + component.mover.distance(*TEXTS[:2]))
    assert expected != similarity(*TEXTS[:2])
    for copy in copies(nlp):
        assert copy(TEXTS[0]).similarity(copy(TEXTS[1])) == pytest.approx(expected, rel=1e-12)


def test_a_mover_that_cannot_be_stored_or_read_is_never_replaced_silently(nlp):
    class Lengths(Embeddings):
        dim, vectors, __contains__ = 2, lambda _, ws: [[1, len(w)] for w in ws], lambda *_: True

    nlp.get_pipe("otapps_wmd").mover = WordMover(Lengths())
    with pytest.warns(UserWarning, match="cannot be stored"):
        nlp.to_disk("pipeline")
    with pytest.raises(ValueError, match=r"without its embeddings\. After loading, set"):
        spacy.load("pipeline").get_pipe("otapps_wmd").similarity("a", "b")
    file = Path("pipeline/otapps_wmd/mover.otapps")
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(ValueError, match="pipeline's mover is damaged"):
        spacy.load("pipeline").get_pipe("otapps_wmd").similarity("a", "b")
    shutil.rmtree(file.parent)  # as otapps 0.1 saved a pipeline
    assert spacy.load("pipeline").get_pipe("otapps_wmd").similarity("a", "b") == similarity(*"ab")


def test_a_sourced_component_keeps_its_hooks_across_processes(nlp):
    other = spacy.blank("en")
    other.add_pipe("otapps_wmd", name="mine", source=nlp)
    a, b = other.pipe(TEXTS[:2], n_process=2, batch_size=1)
    assert a.similarity(b) == similarity(*TEXTS[:2])
    assert not any(doc.user_hooks for doc in list(spacy.blank("en").pipe(TEXTS, n_process=2)))


def test_joining_docs_gives_no_warning(nlp):
    joined = nlp.get_pipe("otapps_wmd")(Doc.from_docs(list(nlp.pipe(TEXTS[:2]))))
    assert joined.similarity(nlp("dog")) == similarity(" ".join(TEXTS[:2]), "dog")


def test_a_setting_that_would_have_no_effect_is_named(nlp):
    with pytest.raises(TypeError, match="is a str"):
        nlp.get_pipe("otapps_wmd").mover = "minilm"
    nlp.get_pipe("otapps_wmd").mover = WordMover()
    nlp.to_disk("pipeline")
    loaded = spacy.load("pipeline", config={"components": {"otapps_wmd": {"classic": True}}})
    with pytest.warns(UserWarning, match="config is ignored"):
        assert loaded.get_pipe("otapps_wmd").similarity("a", "b") == similarity("a", "b")


def test_a_mover_saved_in_format_1_opens(nlp):
    saved = Path(__file__).parents[1] / "fixtures/spacy-mover-v1.otapps"
    component = nlp.get_pipe("otapps_wmd").from_bytes(saved.read_bytes())
    cat, dog = 1 + np.log([4 / 3, 4 / 2])  # their IDF in its three documents; moving costs 1
    assert component.mover.distance("cat dog", "cat") == pytest.approx(dog / (cat + dog))
