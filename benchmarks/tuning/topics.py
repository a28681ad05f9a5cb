"""What `max_words` and `TopicTuning` trade.

The scores are NMI with static vectors and with MiniLM, and the error in topic proportions.
"""

from typing import Any

import numpy as np
from sklearn.metrics import normalized_mutual_info_score

from otapps import load_embeddings
from otapps.topics._preprocessing import CountedCorpus, VocabularyLimits, count_corpus
from otapps.topics._settings import TopicTuning
from otapps.topics._training import TrainingOptions, train_topics

from ..topics._corpora import FILES, sample, share_error, spliced, vectors

TRIED = {
    "prior_strength": (2, 8),
    "prior_sharpness": (5, 12),
    "spreading": (0.0, 0.3),
    "background": (0.0, 0.2),
    "word_vector_weight": (1.0, 1.6),
    "embedding_weight": (1.6, 3),
    "smoothing": (0.0, 0.6),
}


def _count(texts: list[str], max_words: int = 20_000) -> CountedCorpus:
    """Count the terms of some texts, with the estimator's default limits."""
    limits = VocabularyLimits(max_words, min_df=2, max_df=0.5, min_words=0)
    return count_corpus(texts, load_embeddings(), limits)


def _proportions(
    corpus: CountedCorpus, embeddings: Any, n_topics: int, tuning: TopicTuning, n_epochs: int = 30
) -> Any:
    """Train topics on a corpus, and return its documents' topic proportions."""
    options = TrainingOptions(n_topics, [], reg=0.0, n_epochs=n_epochs, seed=0, tuning=tuning)
    plsa = train_topics(corpus.vocabulary, corpus.counts, embeddings, options, None)
    proportions, _ = plsa.infer(corpus.counts, corpus.vocabulary.tfidf(corpus.counts), embeddings)
    return proportions


def _compare_vocabulary_sizes() -> None:
    """Print each corpus's NMI, for several values of `max_words`."""
    for max_words in (4000, 8000, 20_000):
        scores = []
        for data in map(sample, FILES):
            proportions = _proportions(_count(data.texts, max_words), None, data.k, TopicTuning())
            scores.append(normalized_mutual_info_score(data.labels, proportions.argmax(axis=1)))
        print(f"{f'max_words={max_words}':18}", *(f"{x:.3f}" for x in scores), flush=True)


def main() -> None:
    """Print a row of scores for the defaults, and for each setting that is changed alone."""
    _compare_vocabulary_sizes()
    corpora = {name: _count(sample(name).texts) for name in FILES}
    spliced_texts, true_proportions = spliced(0)
    spliced_corpus = _count(spliced_texts)
    variants = [("defaults", TopicTuning(), 30), ("n_epochs=0", TopicTuning(), 0)]
    for setting, values in TRIED.items():
        variants += [(f"{setting}={x}", TopicTuning(**{setting: x}), 30) for x in values]
    for label, tuning, n_epochs in variants:
        print(f"{label:24}", end="")
        for use_minilm in (False, True):
            scores = []
            for name, corpus in corpora.items():
                data = sample(name)
                embeddings = vectors(name) if use_minilm else None
                labels = _proportions(corpus, embeddings, data.k, tuning, n_epochs).argmax(axis=1)
                scores.append(normalized_mutual_info_score(data.labels, labels))
            print(*(f"{x:.3f}" for x in scores), f"mean {np.mean(scores):.3f} | ", end="")
        proportions = _proportions(spliced_corpus, None, 5, tuning, n_epochs)
        print(f"{share_error(proportions, true_proportions):.3f}", flush=True)


if __name__ == "__main__":
    main()
