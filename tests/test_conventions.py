"""What holds across the applications: iterables, seeds, and the error before a fit."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

import otapps

TEXTS = ["goal striker match", "striker match team", "bank shares fell", "bank shares rose"]
IMAGES = np.random.default_rng(0).random((4, 3, 3))
ROWS = IMAGES.reshape(4, -1)


def series(items):
    return pd.Series(items, index=[3, 1, 0, 2])  # labels that would shift rows, if they were used


def text_results(wrap):
    mover, index = otapps.WordMover(), otapps.DocumentIndex(wrap(TEXTS), ids=wrap(list("abcd")))
    topics = otapps.WassersteinTopicModel(2, random_state=0).fit(wrap(TEXTS))
    classifier = otapps.WordMoverClassifier(1).fit(wrap(TEXTS), wrap([0, 1, 2, 3]))
    return [
        mover.pairwise(wrap(TEXTS), wrap(TEXTS[::-1])).tolist(),
        mover.paired(wrap(TEXTS), wrap(TEXTS[::-1])).tolist(),
        index.search_batch(wrap(TEXTS)),
        topics.transform(wrap(TEXTS)).tolist(),
        topics.trends(wrap(["2001", "2001", "2010", "2020"])).shares.tolist(),
        otapps.reports.topics_html(topics, wrap(TEXTS), ids=wrap(list("abcd"))),
        classifier.predict(wrap(TEXTS)).tolist(),
    ]


@pytest.mark.parametrize("wrap", [iter, tuple, np.array, series, pd.array])
def test_any_iterable_of_texts_gives_what_a_list_gives(wrap):
    assert text_results(wrap) == text_results(list)


@pytest.mark.parametrize("missing", [None, np.nan, np.float32("nan"), pd.NA, pd.NaT])
def test_a_missing_text_keeps_its_place(missing):
    with pytest.warns(otapps.EmptyDocumentWarning, match="document 0"):
        assert otapps.DocumentIndex([missing, "a cat"]).search("cat")[0].id == 1


@pytest.mark.parametrize("wrap", [iter, list, lambda images: series(list(images))])
def test_any_iterable_of_images_gives_what_an_array_gives(wrap):
    model = otapps.WassersteinNMF(2, max_iter=5, transform_iter=5, random_state=0)
    assert np.array_equal(model.fit_transform(wrap(IMAGES)), model.fit_transform(IMAGES))


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
@pytest.mark.parametrize(
    "fit",
    [
        lambda s: otapps.WassersteinNMF(2, max_iter=5, random_state=s).fit(IMAGES).components_,
        lambda s: otapps.WassersteinTopicModel(2, random_state=s).fit_transform(TEXTS),
        lambda s: (
            otapps.WassersteinDictionaryLearning(2, n_epochs=2, init="random", random_state=s)
            .fit(ROWS)
            .components_
        ),
        lambda s: otapps.TransportAdapter("exact", max_samples=2, random_state=s).fit_transform(
            ROWS, X_target=ROWS**2
        ),
    ],
)
def test_every_kind_of_seed_repeats(fit, seed):
    assert np.array_equal(fit(seed(1)), fit(seed(1)))


@pytest.mark.parametrize(
    "name",
    [
        "ColorTransfer",
        "TransportAdapter",
        "WassersteinDictionaryLearning",
        "WassersteinNMF",
        "WassersteinTopicModel",
    ],
)
def test_an_unfitted_model_says_so(name):
    with pytest.raises(NotFittedError):
        getattr(otapps, name)().transform(ROWS)
