import logging
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from otapps import DocumentIndex, EmptyDocumentWarning, StructuredWordMover, WordMover
from otapps.text.index._advice import advise_once

TESTS = Path(__file__).parents[2]
QUERIES = ["bushfires near Sydney", "Arnaud", "asylum seekres", '"interest rates" cut', "the"]


@pytest.fixture(scope="module")
def lee(articles):
    return DocumentIndex(articles)


def first(docs, query):
    return DocumentIndex(docs).find(query)[0].id


@pytest.mark.parametrize("word", ["Arnaud", "foisted"])
def test_the_only_holder_of_a_word_is_first(lee, word):
    hit = lee.find(word)[0]
    assert word in hit.passage
    assert hit.passage == hit.text[slice(*hit.span)]
    assert word in [hit.text[slice(*match.span)] for match in hit.matches]


def test_a_quotation_is_first(lee, articles, rng):
    for k in rng.integers(len(articles), size=60):
        words = articles[k].split()
        quotation = " ".join(words[rng.integers(len(words) - 5) :][:6])
        assert quotation in lee.find(quotation, 1)[0].text


@pytest.mark.parametrize(
    ("query", "right", "wrong"),
    [
        ("48213", "Order 48213 arrived with a cracked lid and no cable", "Order 48231 shipped"),
        ("C#", "We are looking for a senior C# developer", "C++ developer"),
        ("2024-03-05", "It was sent on 2024-03-05 by post", "2024-05-03"),
        ("2024", "It was sent on 2024-03-05 by post", "2025"),
        ("WHO", "The WHO issued its advice today", "A man issued advice"),
        ("physician", "Ask your doctor about it", "Ask your plumber about it"),
        ("recieve parcle", "I did not receive my parcel", "I did not like my park"),
        ("running", "She runs every day", "She reads every day"),
        ('"red wine" stain', "A glass of red wine", "A red stain from white wine"),
        ("to be or not to be", "He asked, to be or not to be?", "Not to be, or to be"),
        ("快递太慢", "快递送了两个星期才到，速度很慢", "账单金额太高了，多扣了钱"),
        ("配送が遅い", "商品の配送がとても遅かったです", "請求の金額が高いです"),
        ("ＣＡＦÉ", "The cafe\u0301 is shut", "The bank is shut"),
    ],
)
def test_the_right_text_is_first(query, right, wrong):
    assert first([wrong, right], query) == 1


def test_the_language_is_detected_and_sets_the_stems():
    docs = ["Die Häuser sind nicht mehr zu verkaufen", "Der Hund ist mit dem Kind auf der Straße"]
    index = DocumentIndex(docs)
    assert index.language == "de"
    assert [(m.target, m.affinity) for m in index.find("das Haus")[0].matches] == [("Häuser", 1)]
    assert DocumentIndex(docs, WordMover(language="nl")).language == "nl"
    assert DocumentIndex(["Berlin", "Paris", "de Gaulle"]).language == "en"


def test_words_that_stand_together_win_in_a_long_text(articles):
    filler = " ".join(articles[:8])
    apart, together = f"{filler} zebra {filler} violin", f"{filler} The violin, a zebra. {filler}"
    hit = DocumentIndex([apart, together]).find("zebra violin")[0]
    assert hit.id == 1
    assert "violin, a zebra" in hit.passage
    assert len(hit.passage) < 600


def test_the_best_few_are_those_of_scoring_all(lee, articles):
    for query in QUERIES + articles[:5]:
        every = lee.find(query, None)
        assert lee.find(query, 7) == every[:7]
        assert every == sorted(every, key=lambda hit: (-hit.score, hit.id))


def test_batches_threads_and_pickles_agree(lee):
    expected, seen = [lee.find(query) for query in QUERIES], []
    assert lee.find_batch(QUERIES, progress=lambda *step: seen.append(step)) == expected
    assert seen[-1] == (5, 5)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(pickle.loads(pickle.dumps(lee)).find, QUERIES)) == expected
    assert pickle.loads(pickle.dumps(lee.find("Arnaud")))[0].matches == expected[1][0].matches


@pytest.mark.parametrize("mmap", [True, False])
def test_a_changed_index_answers_as_a_new_one(articles, mmap):
    DocumentIndex(articles[:200]).save("index")
    index = DocumentIndex.load("index", mmap=mmap)
    assert index.find_batch(QUERIES) == DocumentIndex(articles[:200]).find_batch(QUERIES)
    index.add(articles[200:])
    index.remove(range(0, 300, 3))
    fresh = DocumentIndex([articles[k] for k in index.ids], ids=index.ids)
    assert index.find_batch(QUERIES) == fresh.find_batch(QUERIES)


@pytest.mark.parametrize(
    "path",
    sorted([*TESTS.glob("fixtures/index-*.otapps"), *TESTS.glob("release/*/index-*.otapps")]),
    ids=lambda path: path.stem,
)
def test_every_saved_version_can_be_asked(path):
    index = DocumentIndex.load(path)
    for key in index.ids:
        if text := index.text(key).strip("?!. "):
            assert text.lower() in index.find(text)[0].text.lower()


def test_version_3_keeps_its_scores():
    hit = DocumentIndex.load(TESTS / "fixtures/index-v3-default.otapps").find("kitten naps")[0]
    assert (hit.id, hit.score) == ("pet", pytest.approx(0.11356, abs=1e-4))


def test_any_embeddings_serve():
    vectors = {"cat": [1, 0], "kitten": [0.9, 0.1], "dog": [0, 1]}
    for mover in (WordMover(vectors), WordMover.classic(vectors), StructuredWordMover(vectors)):
        index = DocumentIndex(["dog Xq7", "kitten", ["cat", "dog"]], mover)
        assert [hit.id for hit in index.find("cat")] == [2, 1]
        assert [hit.id for hit in index.find(["xq7"])] == [0]  # a word with no vector


def test_nothing_to_find(lee):
    assert lee.find("") == lee.find("?!") == lee.find("fire", 0) == lee.find_batch([]) == []
    assert DocumentIndex().find("fire") == []
    with pytest.warns(EmptyDocumentWarning):
        index = DocumentIndex(["", "fire"])
    assert [hit.id for hit in index.find("fire")] == [1]
    index.remove(1)
    assert index.find("fire") == []


def test_mistakes_are_named(lee):
    with pytest.raises(ValueError, match="k"):
        lee.find("fire", -1)
    with pytest.raises(TypeError, match="query"):
        lee.find(3)
    with pytest.raises(TypeError, match="queries"):
        lee.find_batch("fire")


def test_search_points_to_find_once(lee, articles, caplog):
    advise_once.cache_clear()
    with caplog.at_level(logging.WARNING):
        lee.search(articles[0])
        assert not caplog.records
        lee.search("fire")
        lee.search("cricket")
    assert len(caplog.records) == 1
    assert "DocumentIndex.find" in caplog.text


def test_it_beats_bm25_on_cranfield(data_table):
    bm25s, stemmer = pytest.importorskip("bm25s"), pytest.importorskip("Stemmer").Stemmer("english")
    docs, queries, judged = (
        data_table(f"retrieval/cranfield/{name}")
        for name in ("docs.tsv.gz", "queries.tsv", "qrels.tsv")
    )
    relevant = set(zip(judged["query_id"], judged["doc_id"], strict=True))
    texts, asked = (
        bm25s.tokenize(side["text"], stopwords="en", stemmer=stemmer, show_progress=False)
        for side in (docs, queries)
    )
    peer = bm25s.BM25()
    peer.index(texts, show_progress=False)
    ours = [
        [h.id for h in hits] for hits in DocumentIndex(docs["text"]).find_batch(queries["text"])
    ]

    def precision(found):
        pairs = zip(queries["id"], found, strict=True)
        return np.mean([(q, docs["id"][k]) in relevant for q, some in pairs for k in some])

    assert precision(ours) > precision(peer.retrieve(asked, k=10, show_progress=False)[0])
