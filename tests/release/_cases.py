"""Small uses of each application and solver, through public names only."""

import contextlib
import io
import json
import pickle
from pathlib import Path

import numpy as np

import otapps
import otapps_core as core
from otapps.cli import main

PROSE = [
    "The striker scored twice, and the keeper saved a late penalty.",
    "A late goal won the match for the home team.",
    "The coach praised his team after the cup final.",
    "Shares fell sharply as the bank raised interest rates.",
    "Investors sold bank shares, and the market didn't recover.",
    "The naïve café owner's profit rose with the market.",
    "Shares fell sharply, as the bank raised interest rates!",
]
LABELS = ["sport"] * 3 + ["money"] * 4
QUERIES = ["stocks and interest rates", "the team scored a goal"]
#: What a stored file must go on splitting as it did, whatever the rules for new ones are.
SYMBOLS = ["C++ costs -500 dollars", "C# costs $500 😍", "Invoice 10482 of 2024-03-05, 3.50"]
TOKENS = [text.lower().replace(",", "").strip(".!").split() for text in PROSE]
_WORDS = sorted({word for tokens in TOKENS for word in tokens})[1:]
TABLE = dict(zip(_WORDS, np.random.default_rng(0).normal(size=(len(_WORDS), 6)), strict=True))
X, Y = np.random.default_rng(1).normal(size=(2, 12, 2))
CLASSES = np.arange(12) % 2
BUMPS = np.exp(-((np.arange(9) - np.linspace(1, 7, 10)[:, None]) ** 2) / 2)
LINE = np.arange(9.0)
PICTURE = np.stack(np.meshgrid(*[np.arange(40, 232, 8)] * 2, [90]), axis=-1)[:, :, 0].astype("u1")
LOOK = np.ascontiguousarray(PICTURE[..., ::-1] // 2 + 60)

MOVERS = {
    "default": otapps.WordMover,
    "classic": otapps.WordMover.classic,
    "idf": lambda: otapps.WordMover(weighting="idf", stop_words=True, context=True),
    "table": lambda: otapps.WordMover(TABLE, weighting="norm", metric="euclidean", normalize=False),
    "cased": lambda: otapps.WordMover(lowercase=False, stop_words=["the"], language="en"),
    "structured": otapps.StructuredWordMover,
    "structured-classic": lambda: otapps.StructuredWordMover.classic(TABLE, 3, shortlist=4),
}
COSTS = {
    "line": lambda: None,
    "matrix": lambda: np.subtract.outer(LINE, LINE) ** 2,
    "grid": lambda: core.GridCost((3, 3)),
    "points": lambda: core.PointCost(LINE, LINE),
    "neighbours": lambda: core.NeighborCost(LINE[:, None], 3),
}


def _keyed_vectors():
    from gensim.models import KeyedVectors

    vectors = KeyedVectors(6)
    vectors.add_vectors(list(TABLE), list(TABLE.values()))
    return vectors


def _text(mover):
    index = otapps.DocumentIndex(PROSE, mover)
    explanation = index.explain(QUERIES[0], 3)
    return {
        "pairwise": mover.pairwise(PROSE),
        "paired": index.mover.paired(QUERIES, TOKENS[:2]),
        "search": index.search_batch(QUERIES, 3),
        "duplicates": index.near_duplicates(),
        "explanation": {
            name: getattr(explanation, name)
            for name in ("distance", "work", "context_cost", "weights_b", "dropped_a", "dropped_b")
        },
    }


def _command(*arguments):
    Path("news.csv").write_text(
        "id,text\n" + "".join(f'n{k},"{text}"\n' for k, text in enumerate(PROSE)), "utf-8"
    )
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([*arguments, "--json"])
    return json.loads(out.getvalue())


def _solvers():
    cost = core.PointCost(X, Y)
    matrix = ((X[:, None] - Y) ** 2).sum(axis=2)
    grouped = core.GroupCost(matrix, core.label_groups(matrix.shape, CLASSES), core.SquareRoot(0.2))
    return {
        "exact": core.exact(None, None, cost).value,
        "solve": core.solve(None, None, cost).value,
        "sinkhorn": core.sinkhorn(None, None, cost, 0.5, tol=1e-9).value,
        "gradient": core.sinkhorn_gradients(None, None, matrix, 0.5, tol=1e-9).cost[0],
        "structured": core.structured(None, None, grouped, tol=1e-5).value,
        "clouds": core.Clouds(X, np.abs(Y.T)).pairwise(),
    }


def _topics():
    return otapps.WassersteinTopicModel(2, random_state=0).fit(PROSE)


def _look():
    return otapps.ColorTransfer("structured").fit(PICTURE, LOOK)


def _nmf():
    return otapps.WassersteinNMF(2, solver="sinkhorn", max_iter=20, random_state=0).fit(BUMPS)


def _adapter(method):
    return otapps.TransportAdapter(method).fit(X, CLASSES, X_target=Y + 3)


def _dictionary(cost):
    model = otapps.WassersteinDictionaryLearning(2, cost=cost, n_epochs=3, random_state=0)
    return model.fit(BUMPS)


def _classifier(mover):
    return otapps.WordMoverClassifier(3, mover=mover).fit(PROSE + SYMBOLS[2:], [*LABELS, "money"])


def _similarity(**options):
    return otapps.integrations.gensim.WmdSimilarity(TOKENS, _keyed_vectors(), **options)


def _changed_index():
    index = otapps.DocumentIndex(PROSE[:3], ids=list("abc"))
    index.add(SYMBOLS)
    index.remove("b")
    return index


def _ask_index(index):
    found = index.search_batch([*QUERIES, f"the bank {SYMBOLS[0]}"], 4)
    added = index.add([f"the market {SYMBOLS[1]}"])
    return found, added, index.ids, index.distances()


def _ask_topics(model):
    return model.transform([*QUERIES, "bank+team C++"]), model.top_words(3), model.mixtures_


def _ask_look(look):
    return look.transform(PICTURE / 255)[::8, ::8]


def _ask_nmf(model):
    return model.components_, model.transform(BUMPS[:2])


def _ask_adapter(adapter):
    result = adapter.transport_
    return adapter.transform(X[:4] + 0.1), result.value, result.plan[0], result.sparse_plan.sum()


def _ask_dictionary(model):
    return model.components_, model.transform(BUMPS[:2]), model.inverse_transform([[0.5, 0.5]])


def _ask_classifier(model):
    queries = [*QUERIES, f"the bank {SYMBOLS[2]}"]
    return model.predict_proba(queries), model.predict(queries), model.index_.text(5)


def _ask_similarity(index):
    return index[TOKENS[0]], index.wv["bank"], len(index), index.get_similarities(TOKENS[1])


def _each(table, prefix, make):
    return {prefix.format(name): make(build) for name, build in table.items()}


_METHODS = {method: method for method in ("structured", "exact", "entropic")}

#: Name: a function that gives a result.
RESULTS = {
    **_each(MOVERS, "text-{}", lambda mover: lambda: _text(mover())),
    **_each(_METHODS, "adapter-{}", lambda method: lambda: _ask_adapter(_adapter(method))),
    "books": lambda: otapps.WordMover(exact_limit=20).distance(*PROSE[:2]),
    "classifier": lambda: otapps.WordMoverClassifier(3).fit(PROSE, LABELS).predict_proba(QUERIES),
    "gensim": lambda: _ask_similarity(_similarity()),
    "topics": lambda: _topics().transform(QUERIES),
    "dictionary": lambda: _ask_dictionary(_dictionary(None)),
    "colour": lambda: _ask_look(_look()),
    "factorization": lambda: _ask_nmf(_nmf()),
    "solvers": _solvers,
    "command-search": lambda: _command("search", "news.csv", QUERIES[0], "-k", "2"),
    "command-duplicates": lambda: _command("duplicates", "news.csv"),
    "command-distance": lambda: _command("distance", "a cat", "the kitten"),
}


def _pickled(build, ask):
    def load(path):
        return pickle.loads(Path(path).read_bytes())

    return lambda path: Path(path).write_bytes(pickle.dumps(build())), load, ask


def _saved(build, ask, kind, **options):
    return lambda path: build().save(str(path), **options), lambda p: kind().load(str(p)), ask


def _saved_index(mover):
    def build():
        return otapps.DocumentIndex(PROSE[2:5] + [f"bank {text}" for text in SYMBOLS], mover())

    return _saved(build, _ask_index, lambda: otapps.DocumentIndex)


def _saved_similarity(num_best, **options):
    def kind():
        return otapps.integrations.gensim.WmdSimilarity

    return _saved(lambda: _similarity(num_best=num_best), _ask_similarity, kind, **options)


#: File name: how to write it, how to open it, and what to ask of it.
FILES = {
    **_each(MOVERS, "index-{}.otapps", _saved_index),
    "topics.otapps": _saved(_topics, _ask_topics, lambda: otapps.WassersteinTopicModel),
    "colour.otapps": _saved(_look, _ask_look, lambda: otapps.ColorTransfer),
    "factorization.otapps": _saved(_nmf, _ask_nmf, lambda: otapps.WassersteinNMF),
    "similarity.gensim": _saved_similarity(2),
    "similarity-in-parts.gensim": _saved_similarity(None, sep_limit=10),
    **_each(
        {name: MOVERS[name] for name in ("idf", "table", "structured", "structured-classic")}
        | {"none": lambda: None, "gensim": lambda: otapps.WordMover(_keyed_vectors())},
        "classifier-{}.pickle",
        lambda mover: _pickled(lambda: _classifier(mover()), _ask_classifier),
    ),
    **_each(_METHODS, "adapter-{}.pickle", lambda m: _pickled(lambda: _adapter(m), _ask_adapter)),
    **_each(
        COSTS,
        "dictionary-{}.pickle",
        lambda cost: _pickled(lambda: _dictionary(cost()), _ask_dictionary),
    ),
    "index.pickle": _pickled(_changed_index, _ask_index),
    "topics.pickle": _pickled(_topics, _ask_topics),
    "colour.pickle": _pickled(_look, _ask_look),
    "factorization.pickle": _pickled(_nmf, _ask_nmf),
}
