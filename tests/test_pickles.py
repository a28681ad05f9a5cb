"""Public objects pickle through a versioned state that names nothing private."""

import copy
import pickle
import pickletools
import re
from pathlib import Path

import numpy as np
import pytest
import spacy

import otapps

from .release import _cases
from .release._core_objects import plain


def private_names(data):
    strings = {arg for _, arg, _ in pickletools.genops(data) if isinstance(arg, str)}
    return {s for s in strings if re.match(r"otapps\S*[. ]_", s)}


class Tagged(otapps.WordMover):
    def __init__(self, tag):
        super().__init__(weighting="count")
        self._tag = tag


@pytest.mark.filterwarnings("ignore::otapps.EmptyDocumentWarning")
@pytest.mark.parametrize("name", [n for n in _cases.FILES if not n.endswith(".otapps")])
def test_a_pickle_names_nothing_private_and_answers_alike(name):
    write, load, ask = _cases.FILES[name]
    write(name)
    assert private_names(Path(name).read_bytes()) == set()
    first = load(name)
    assert not [key for key in first.__getstate__() if re.match("_(?!_|sklearn)", key)]
    second = pickle.loads(pickle.dumps(first, 2))
    assert plain(ask(second)) == plain(ask(first))


def test_results_and_embeddings_pickle():
    index, vocab = otapps.DocumentIndex(["a cat", "A cat"]), spacy.blank("en").vocab
    vocab.set_vector("cat", np.ones(2))
    results = [*index.search("cat"), *index.near_duplicates(), index.explain("kitten", 0)]
    results += [otapps.Corpus(["a"], [0])]
    assert pickle.loads(data := pickle.dumps(results)) == results
    assert private_names(data) == set()
    for source in (None, {"cat": [1, 2]}, vocab):
        data = pickle.dumps(embeddings := otapps.load_embeddings(source))
        assert pickle.loads(data)["cat"].tolist() == embeddings["cat"].tolist()
        assert private_names(data) == set()


def test_a_users_subclass_keeps_its_class_and_attributes():
    for twin in (copy.copy(Tagged("a")), copy.deepcopy(Tagged("a"))):
        assert (type(twin), twin._tag, twin.weighting) == (Tagged, "a", "count")


def test_a_state_from_a_later_release_is_refused():
    mover = otapps.WordMover()
    with pytest.raises(ValueError, match=r"version 99.*Upgrade otapps"):
        mover.__setstate__(mover.__getstate__() | {"format version": 99})
