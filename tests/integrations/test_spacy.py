import pickle
import subprocess
import sys

import numpy as np
import pytest
import spacy
from spacy.tokens import DocBin

from otapps import EmptyDocumentWarning, WordMover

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
        "print('otapps_core' in sys.modules, nlp('a cat').similarity(nlp('A cat!')))"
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
