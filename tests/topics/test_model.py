import datetime
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gensim.corpora import Dictionary
from gensim.models import CoherenceModel
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import normalized_mutual_info_score

from otapps import EmptyDocumentWarning, WassersteinTopicModel
from otapps.reports import topics_html
from otapps.topics._dates import parse_dates

THEMES = [
    "goal striker match league coach referee stadium penalty keeper season winger trophy",
    "bank shares profit market inflation investor bond dividend merger currency loan audit",
    "storm rain flood wind forecast thunder drought snow cloud frost humidity gale",
]
LABELS = np.repeat([0, 1, 2], [40, 30, 20])
TEXTS = [
    " ".join(np.random.default_rng(k).choice(THEMES[t].split(), 8)) for k, t in enumerate(LABELS)
]


@pytest.fixture(scope="module")
def model():
    return WassersteinTopicModel(3, random_state=0).fit(TEXTS)


def test_planted_topics_come_back_largest_first(model):
    np.testing.assert_array_equal(model.mixtures_.argmax(axis=1), LABELS)
    np.testing.assert_allclose(model.mixtures_.sum(axis=1), 1)
    assert [set(words) for words in model.top_words(12)] == [set(t.split()) for t in THEMES]
    assert [set(LABELS[docs]) for docs in model.representative_documents()] == [{0}, {1}, {2}]
    assert (model.diversity(12), model.diversity(24)) == (1, 0.5)
    mixed = model.transform(["goal striker match coach bank shares profit market"])[0]
    assert mixed == pytest.approx([0.5, 0.5, 0], abs=0.2)


def test_coherence_is_gensims_npmi(model):
    docs = [text.split() for text in TEXTS]
    peer = CoherenceModel(
        topics=model.top_words(5),
        texts=docs,
        dictionary=Dictionary(docs),
        coherence="c_npmi",
        processes=1,
    )
    np.testing.assert_allclose(model.coherence(5), peer.get_coherence_per_topic(), atol=1e-6)


def test_one_seed_one_result_and_one_row_for_each_document(articles):
    docs = ["", *articles[:80], None, "the of"]
    first, second = (WassersteinTopicModel(4, random_state=3, n_jobs=k) for k in (1, 3))
    with pytest.warns(EmptyDocumentWarning, match="positions 0, 81, 82"):
        together, apart = (
            first.fit_transform(iter(docs)),
            second.fit(pd.Series(docs)).transform(docs),
        )
    np.testing.assert_array_equal(first.components_, second.components_)
    np.testing.assert_allclose(together, apart, atol=1e-5)  # float32 products
    assert together[[0, 81, 82]].tolist() == [[0.25] * 4] * 3
    assert not {0, 81, 82} & {k for row in first.representative_documents(200) for k in row}


def test_seed_words_steer_and_name_topics(articles):
    seeds = {"Cricket": ["Cricket", "wicket"], "Fires": "firefighters, bushfires, xylophones"}
    with pytest.warns(UserWarning, match="xylophones"):
        seeded = WassersteinTopicModel(5, seed_words=seeds, random_state=0).fit(articles)
    assert seeded.topic_names_[:2] == list(seeds)
    for topic, word in enumerate(("wicket", "firefighters")):
        assert seeded.mixtures_[[word in text for text in articles], topic].mean() > 0.6


@pytest.mark.parametrize("reg", [0.2, 0])
def test_saving_pickling_and_cloning(reg):
    fitted = WassersteinTopicModel(3, reg=reg, random_state=0).fit(TEXTS)
    fitted.save("model")
    for copy in (WassersteinTopicModel.load("model"), pickle.loads(pickle.dumps(fitted))):
        np.testing.assert_array_equal(copy.transform(TEXTS), fitted.transform(TEXTS))
        assert topics_html(copy, TEXTS) == topics_html(fitted, TEXTS)
    with pytest.raises(NotFittedError):
        clone(fitted).top_words()
    Path("model").write_bytes(Path("model").read_bytes()[:-40])
    with pytest.raises(ValueError, match="damaged"):
        WassersteinTopicModel.load("model")


def test_version_1_opens():
    loaded = WassersteinTopicModel.load(Path(__file__).parents[1] / "fixtures" / "topics-v1.otapps")
    assert (loaded.topic_names_[0], loaded.vocabulary_) == (
        "money",
        ["bank", "goal", "match", "shares"],
    )
    assert loaded.transform(["goal", "The Bank"]).argmax(axis=1).tolist() == [1, 0]
    assert loaded.mixtures_.argmax(axis=1).tolist() == [0, 0, 1]


def test_trends(model):
    dates = [None, *(f"2024-0{1 + 3 * label}-15" for label in LABELS[1:])]
    with pytest.warns(UserWarning, match="1 documents have no date"):
        trends = model.trends(dates)
    assert (trends.periods, trends.counts.tolist()) == (
        ["2024-01", "2024-04", "2024-07"],
        [39, 30, 20],
    )
    np.testing.assert_allclose(trends.shares[1], model.mixtures_[40:70].mean(axis=0))
    with pytest.raises(ValueError, match="2 dates for 90 documents"):
        model.trends([2023, 2024])


@pytest.mark.parametrize(
    "value",
    [
        *("2024-03-25", "2024/3/25 10:00", "2024-03-25T10:00:00Z", "20240325", "25.03.2024"),
        *("25/3/2024", "3/25/2024 9:15 PM", "March 25th, 2024", "25-Mar-2024"),
        *(
            "Mon, 25 Mar 2024 10:00:00 +0000",
            pd.Timestamp(2024, 3, 25),
            np.datetime64("2024-03-25"),
        ),
    ],
)
def test_date_spellings(value):
    assert parse_dates([value, pd.NaT, ""]) == [datetime.date(2024, 3, 25), None, None]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["01/02/2024"], "day first or month first"),
        (["13/02/2024", "02/13/2024"], "not a date"),
        (["soon"], "not a date"),
    ],
)
def test_unclear_dates_are_named(values, message):
    with pytest.raises(ValueError, match=message):
        parse_dates(values)


@pytest.mark.parametrize(
    ("options", "texts", "message"),
    [
        ({"n_topics": 0}, TEXTS, "n_topics=0"),
        ({"max_df": 5}, TEXTS, "max_df=5"),
        ({}, TEXTS[:3], "too few for 10 topics"),
        ({"n_topics": 1}, ["", "the"], "too few"),
        ({"n_topics": 1}, [], "too few"),
        ({}, "one text", "not a collection"),
        ({"seed_words": [["zebra"]]}, TEXTS, "No document uses"),
        ({"seed_words": [["the"]]}, TEXTS, "all stop words"),
        ({"n_topics": 1, "seed_words": ["goal", "bank"]}, TEXTS, "only 1 topics"),
    ],
)
def test_bad_input_is_named(options, texts, message):
    with pytest.raises((ValueError, TypeError), match=message):
        WassersteinTopicModel(**options).fit(texts)


def test_identical_documents_and_one_topic():
    for k in (1, 2):
        mixtures = WassersteinTopicModel(k, random_state=0).fit_transform(["cat dog yak"] * 5)
        np.testing.assert_allclose(mixtures.sum(axis=1), 1)


def test_default_quality_on_bbc_news(data_table):
    news = data_table("bbcnews.tsv.gz")
    fitted = WassersteinTopicModel(5, random_state=0).fit(news["text"])
    assert normalized_mutual_info_score(news["label"], fitted.mixtures_.argmax(axis=1)) >= 0.85
    assert fitted.coherence().mean() >= 0.35


@pytest.mark.parametrize(
    ("value", "day"),
    [
        (45376, "2024-03-25"),
        ("45376.5", "2024-03-25"),
        (1711324800, "2024-03-25"),
        (1701121512000, "2023-11-27"),
    ],
)
def test_dates_that_are_counts_are_read_aloud(value, day):
    with pytest.warns(UserWarning, match=f"{value} is {day}"):
        assert parse_dates([value]) == [datetime.date.fromisoformat(day)]


@pytest.mark.parametrize("values", [[2024.10, 2024.11], ["2024.1", "2024.11", "2024.01"]])
def test_october_as_a_number_is_not_january(values):
    assert [date.month for date in parse_dates(values)[:2]] == [10, 11]


def test_numpy_numbers_as_settings_are_saved():
    texts = ["goal striker match", "striker match team", "bank shares fell", "bank shares rose"]
    WassersteinTopicModel(np.int64(2), reg=np.float32(0.25)).fit(texts).save("model")
    assert WassersteinTopicModel.load("model").reg == 0.25


def test_an_unfitted_pickle_from_the_first_release_opens():
    # Such a pickle holds the constructor's arguments alone, with no format version.
    model = WassersteinTopicModel.__new__(WassersteinTopicModel)
    model.__setstate__(dict(vars(WassersteinTopicModel(3))))
    assert model.n_topics == 3
    assert not hasattr(model, "components_")
