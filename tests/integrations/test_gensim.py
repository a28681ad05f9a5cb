import math

import numpy as np
import pytest
from gensim import similarities

from otapps.integrations.gensim import WmdSimilarity, wmdistance

pytestmark = pytest.mark.filterwarnings("ignore::otapps.EmptyDocumentWarning")


@pytest.mark.parametrize("norm", [True, False])
def test_wmdistance(cpu_path, keyed_vectors, token_lists, norm):
    one_word = keyed_vectors.index_to_key[:1]
    for a, b in (token_lists[:2], (one_word, token_lists[2]), (one_word, one_word * 2)):
        expected = keyed_vectors.wmdistance(a, b, norm)
        assert wmdistance(keyed_vectors, a, b, norm) == pytest.approx(expected, abs=2e-6)
    assert wmdistance(keyed_vectors, ["unknown word"], one_word, norm) == math.inf


@pytest.mark.parametrize("num_best", [None, 3, 50])
def test_similarity_has_gensims_return_forms(keyed_vectors, token_lists, num_best):
    corpus, queries = [*token_lists[:6], ["unknown word"]], token_lists[6:8]
    ours, theirs = (
        build(corpus, keyed_vectors, num_best, chunksize=4)
        for build in (WmdSimilarity, similarities.WmdSimilarity)
    )
    for query in (queries[0], queries, queries[:1], np.array([1, 2]), [], ["unknown word"]):
        assert type(ours[query]) is type(theirs[query])
        np.testing.assert_allclose(ours[query], theirs[query], atol=1e-6, strict=True)
        np.testing.assert_allclose(
            ours.get_similarities(query), theirs.get_similarities(query), atol=1e-6, strict=True
        )
    for found, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-6)
    assert (len(ours), str(ours)) == (len(theirs), str(theirs))


def test_gensims_save_and_load(keyed_vectors, token_lists):
    index = WmdSimilarity(token_lists, keyed_vectors, num_best=4)
    index.save("saved")
    assert WmdSimilarity.load("saved")[token_lists[3]] == index[token_lists[3]]
