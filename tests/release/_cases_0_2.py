"""Small uses of what 0.2 added, through public names. A name with "minilm" needs that model."""

import dataclasses
from pathlib import Path

import numpy as np

import otapps
import otapps_core as core

from . import _cases
from ._cases import BUMPS, PROSE, QUERIES, SYMBOLS, X, Y, _command, _pickled, _saved

OLD_LEASE = (
    "1. The rent is 900 euros a month. Pets are allowed, e.g. cats. Dr. Weber pays Anna.\n"
    "The flat has a balcony, and it faces the garden. Smoking is forbidden."
)
NEW_LEASE = (
    "The flat has a balcony. It faces the garden.\n\n1. The monthly rent is 950 euros. "
    "Pets are not allowed, e.g. cats. Anna pays Dr. Weber. Bicycles go in the cellar."
)
#: One of each kind of token that some application treats in its own way.
AWKWARD = [
    "Call +1-555-0100 or mail help@example.org about <b>C++</b> &amp; C# on 2024-03-05.",
    "The ﬁnal co\xadoperation cost $1,500.50, or −3 % less; x >= 2 😍 naïve café snake_case",
    "Die Miete für die Wohnung ist nicht hoch, und der Vertrag läuft über drei Jahre.",
    "我们今天在北京大学学习自然语言处理。",
    "東京のコンピューター会社で働いています。",
    "Rain fell all day. " * 20 + "Then a fox came to the bank! " + "Nothing else happened. " * 20,
]
AWKWARD_QUERIES = ["c++ 2024", "final cooperation", "Verträge", "北京", "fxo bank", '"a fox" rain']
LARGER_CORPUS = [
    f"{first} {second} New York {third}"
    for first in PROSE[:6]
    for second in PROSE[:6:2]
    for third in AWKWARD[:2]
]
DOCUMENTS = {
    "notes.md": "# Title\n\nSome *text*, and [a link](https://example.org).\n\n- one\n- two\n",
    "page.html": "<html><title>T</title><script>x</script><p>First<br>line</p><p>Second</p>",
    "mail.eml": "Subject: Hello\nFrom: a@example.org\nContent-Type: text/plain\n\nThe body.\n",
    "lines.txt": "One line\n\nAnother line\n",
    "table.csv": 'id;title;body\n7;First;"A long; quoted body"\n8;Second;Another body here\n',
    "rows.jsonl": '{"id": "a", "text": "One text"}\n{"id": "b", "text": "Two texts"}\n',
}


def ask_hits(hits):
    return [[hit.id, hit.score, hit.span, hit.passage, hit.page, hit.matches] for hit in hits]


def ask_comparison(comparison):
    changes = [dataclasses.asdict(change) for change in comparison.changes]
    return changes, comparison.links, comparison.counts, str(comparison)


def _ask_finding(index):
    found = [ask_hits(hits) for hits in index.find_batch([*QUERIES, *AWKWARD_QUERIES], 3)]
    return found, index.language, index.search_batch(QUERIES, 2), index.duplicate_groups()


def _ask_topics(model):
    texts = [*QUERIES, *AWKWARD]
    return {
        "transform": model.transform(texts),
        "predict": model.predict(texts),
        "vocabulary": model.vocabulary_,
        "names": model.topic_names_,
        "top words": model.top_words(4),
        "labels": model.labels_,
        "language": model.language_,
    }


def _index(*embeddings):
    return otapps.DocumentIndex(PROSE[2:] + AWKWARD[:4], otapps.WordMover(*embeddings))


def _topics(**options):
    return otapps.WassersteinTopicModel(3, random_state=0, **options).fit(LARGER_CORPUS)


def _merged_topics():
    return _topics(seed_words={"Sport": ["team"]}).merge_topics([1, 2])


def _vocabulary(texts):
    model = otapps.WassersteinTopicModel(2, min_df=1, max_df=1.0, random_state=0).fit(texts)
    return model.language_, sorted(model.vocabulary_)


def _shots():
    """Return two overlapping crops of one photograph, the second with another grade."""
    from skimage import data

    photograph = data.astronaut()[::2, ::2] / 255
    return photograph[:, :200], photograph[:, 56:] ** [0.8, 1.0, 1.3]


def _look(*method):
    return otapps.ColorTransfer(*method).fit(*_shots())


def _palette_look():
    from skimage import data

    return otapps.ColorTransfer().fit(_shots()[0], data.coffee()[::4, ::4])


def _ask_look(look):
    return look.lut[::8, ::8, ::8], look.basis_, look.matched_


def _tokens():
    mover = otapps.WordMover()
    return [mover.explain(text, "a").weights_a for text in [*AWKWARD[:5], *SYMBOLS]]


def _read_documents():
    found = {}
    for name, text in DOCUMENTS.items():
        Path(name).write_text(text, "utf-8")
        corpus = otapps.read_corpus(name)
        found[name] = corpus.texts, corpus.ids
    return found


def _compare_command():
    Path("old.txt").write_text(OLD_LEASE, "utf-8")
    Path("new.txt").write_text(NEW_LEASE, "utf-8")
    return _command("compare", "old.txt", "new.txt")


def _solvers():
    matrix = ((X[:, None] - Y) ** 2).sum(axis=2)
    many_x, many_y = np.random.default_rng(2).random((2, 1500, 2))
    first, second = np.random.default_rng(3).random((2, 36))
    return {
        "partial": core.partial(None, None, matrix, mass=0.5).value,
        "partial gradient": core.partial_gradients(None, None, matrix, mass=0.55).cost[0],
        "unbalanced": core.unbalanced(None, None, matrix, 0.5, rho=1, tol=1e-9).value,
        "many points": core.exact(None, None, core.PointCost(many_x, many_y)).value,
        "line": core.exact(None, None, core.PointCost(X[:, 0], Y[:, 0])).value,
        "grid": core.exact(first / first.sum(), second / second.sum(), core.GridCost((6, 6))).value,
        "barycenter": core.barycenter(BUMPS[:2], core.GridCost((9,)), 1.0).histogram,
    }


#: Name: a function that gives a result.
RESULTS = {
    "tokens": _tokens,
    "find": lambda: _ask_finding(otapps.DocumentIndex(PROSE + AWKWARD)),
    "find-german": lambda: _ask_finding(otapps.DocumentIndex(AWKWARD[2:3])),
    "find-table": lambda: _ask_finding(otapps.DocumentIndex(PROSE, _cases.MOVERS["table"]())),
    "compare": lambda: ask_comparison(otapps.compare(OLD_LEASE, NEW_LEASE)),
    "align": lambda: otapps.WordMover().align(*PROSE[3:5]).links,
    "topics-larger": lambda: _ask_topics(_topics()),
    "vocabulary": lambda: [_vocabulary([text, f"{text} {text[:9]}"]) for text in AWKWARD[:5]],
    "colour-content": lambda: _ask_look(_look()),
    "colour-palette": lambda: _ask_look(_palette_look()),
    "colour-linear": lambda: _ask_look(_look("linear")),
    "documents": _read_documents,
    "solvers-0.2": _solvers,
    "command-find": lambda: _command("find", "news.csv", QUERIES[0], "-k", "2"),
    "command-groups": lambda: _command("duplicates", "news.csv", "--groups"),
    "command-compare": _compare_command,
    "minilm-find": lambda: _ask_finding(_index("minilm")),
    "minilm-structured": lambda: otapps.StructuredWordMover("minilm").pairwise(PROSE[2:]),
    "minilm-compare": lambda: ask_comparison(
        otapps.compare(OLD_LEASE, NEW_LEASE, otapps.WordMover("minilm"))
    ),
}


def _topic_model():
    return otapps.WassersteinTopicModel


#: File name: how to write it, how to open it, and what to ask of it.
FILES = {
    "finding.otapps": _saved(_index, _ask_finding, lambda: otapps.DocumentIndex),
    "finding.pickle": _pickled(_index, _ask_finding),
    "topics-merged.otapps": _saved(_merged_topics, _ask_topics, _topic_model),
    "topics-merged.pickle": _pickled(_merged_topics, _ask_topics),
    "colour-content.otapps": _saved(_look, _ask_look, lambda: otapps.ColorTransfer),
    "colour-content.pickle": _pickled(_look, _ask_look),
    "colour-palette.otapps": _saved(_palette_look, _ask_look, lambda: otapps.ColorTransfer),
    "minilm-index.otapps": _saved(
        lambda: _index("minilm"), _ask_finding, lambda: otapps.DocumentIndex
    ),
    "minilm-topics.otapps": _saved(lambda: _topics(embeddings="minilm"), _ask_topics, _topic_model),
}
