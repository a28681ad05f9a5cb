"""An object of each small public class, and what to ask of it. `_cases.py` has the estimators."""

import copy

import numpy as np

import otapps

from . import _core_objects
from ._cases import LOOK, PICTURE, PROSE, QUERIES, TABLE, TOKENS, _keyed_vectors
from ._cases_0_2 import NEW_LEASE, OLD_LEASE, ask_comparison, ask_hits
from ._core_objects import fields


def _spacy_pipeline():
    import spacy

    nlp = spacy.blank("en")
    for word in ("bank", "team", "shares"):
        nlp.vocab.set_vector(word, TABLE[word].astype(np.float32))
    return nlp


def _component():
    return _spacy_pipeline().add_pipe("otapps_wmd", config={"classic": True})


def _trends():
    model = otapps.WassersteinTopicModel(2, random_state=0).fit(PROSE)
    return model.trends([f"{2020 + k // 3}-01-01" for k in range(len(PROSE))])


def _ask_embeddings(embeddings):
    return embeddings.dim, embeddings["bank"][:4], embeddings.fingerprint()


def _ask_fingerprintless(embeddings):
    return embeddings.dim, embeddings["bank"][:4]


def _ask_mover(mover):
    return mover.pairwise(["bank shares", "team bank"])


def _ask_explanation(explanation):
    flows = [fields(flow) for flow in explanation.flows]
    return fields(explanation) | {"flows": flows}, str(explanation)


def _ask_unfitted_look(look):
    return copy.copy(look).fit(PICTURE, LOOK).transform(PICTURE / 255)[::8, ::8]


#: Name: how to make the object, and what to ask of it.
OBJECTS = _core_objects.OBJECTS | {
    "corpus": (lambda: otapps.Corpus(PROSE[:2], ["a", "b"]), lambda c: [c.texts, c.ids]),
    "hit": (lambda: otapps.DocumentIndex(PROSE).search(PROSE[0])[1], fields),
    "duplicate-pair": (lambda: otapps.DocumentIndex(PROSE).near_duplicates()[0], fields),
    "explanation": (lambda: otapps.WordMover().explain(*QUERIES), _ask_explanation),
    "trends": (_trends, fields),
    "embeddings-default": (otapps.load_embeddings, _ask_fingerprintless),
    "embeddings-table": (lambda: otapps.load_embeddings(TABLE), _ask_fingerprintless),
    "embeddings-gensim": (lambda: otapps.load_embeddings(_keyed_vectors()), _ask_fingerprintless),
    "mover": (otapps.WordMover, _ask_mover),
    "mover-idf": (lambda: otapps.WordMover(weighting="idf").fit(TOKENS), _ask_mover),
    "mover-structured": (otapps.StructuredWordMover, _ask_mover),
    "mover-spacy": (lambda: otapps.WordMover(_spacy_pipeline()), _ask_mover),
    "spacy-component": (_component, lambda component: _ask_mover(component.mover)),
    "colour-unfitted": (lambda: otapps.ColorTransfer("linear"), _ask_unfitted_look),
}

#: The same, for what was added in 0.2.
OBJECTS_SINCE_0_2 = _core_objects.OBJECTS_SINCE_0_2 | {
    "embeddings-fingerprint": (otapps.load_embeddings, _ask_embeddings),
    "find-hits": (lambda: otapps.DocumentIndex(PROSE).find(QUERIES[0]), ask_hits),
    "comparison": (lambda: otapps.compare(OLD_LEASE, NEW_LEASE), ask_comparison),
    "alignment": (lambda: otapps.WordMover().align(*PROSE[3:5]), fields),
    "minilm-mover": (lambda: otapps.WordMover("minilm"), _ask_mover),
}
