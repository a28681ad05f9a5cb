"""Which terms describe a topic, and how coherent they are."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from sklearn.preprocessing import normalize

from .._types import Floats

#: A term's score is its probability in a topic, over its probability in the corpus to this power.
#: More shows rarer terms.
_LIFT_EXPONENT = 0.3
#: What a term's mean NPMI with those before it adds to the log of its score. More gives terms that
#: are coherent, about less of the topic.
_COHERENCE_WEIGHT = 4.0
#: Coherence reorders at most this many terms, each with over this share of the best score.
_MAX_CANDIDATES = 40
_MIN_CANDIDATE_SHARE = 1e-3
#: A phrase is shown instead of one of its words if it has this share of that word's score.
_MIN_PHRASE_SHARE = 0.45


def relevance(
    tfidf: csr_array, proportions: Floats, lift_exponent: float = _LIFT_EXPONENT
) -> Floats:
    """Return a score for each topic and term, after Sievert and Shirley (2014).

    It comes from the documents that the topic dominates. The topics themselves would list terms
    that they have only spread to.
    """
    term_shares = normalize(tfidf, "l1")
    in_topic = normalize((proportions**2).T @ term_shares, "l1")
    in_corpus = np.maximum(term_shares.mean(axis=0), 1e-300)
    return in_topic / in_corpus**lift_exponent


def rank_terms(scores: Floats, tfidf: csr_array, words: list[str]) -> NDArray[np.intp]:
    """Return each topic's terms, best first, by their scores and their coherence.

    A top term that shares a word with a better one goes to the back.
    """
    rankings = np.argsort(-scores, axis=1, kind="stable")
    by_column = tfidf.tocsc()
    for ranking, topic_scores in zip(rankings, scores, strict=True):
        n_relevant = np.count_nonzero(topic_scores > _MIN_CANDIDATE_SHARE * topic_scores.max())
        candidates = ranking[: min(_MAX_CANDIDATES, n_relevant)]
        chosen = _choose_top_terms(
            [words[term] for term in candidates],
            topic_scores[candidates],
            _pairwise_npmi(by_column[:, candidates]),
        )
        others = ranking[len(candidates) :]
        ranking[:] = np.concatenate([candidates[chosen], others, np.delete(candidates, chosen)])
    return rankings


def npmi_coherence(tfidf: csr_array, terms: NDArray[np.intp]) -> float:
    """Return the mean NPMI over all pairs of these terms, or 0 if there is no pair."""
    pair_scores = _pairwise_npmi(tfidf[:, terms])[np.triu_indices(len(terms), 1)]
    return float(pair_scores.mean()) if len(pair_scores) else 0.0


def _choose_top_terms(terms: list[str], scores: Floats, npmi: Floats) -> list[int]:
    """Order one topic's candidate terms greedily, and return their indices.

    Each step takes the best by its score and its mean NPMI with those already taken, or a phrase
    that contains it and scores nearly as well. Terms that share a word with it are then left out.
    """
    word_sets = [set(term.split(" ")) for term in terms]
    share_a_word = np.array([[bool(a & b) for b in word_sets] for a in word_sets])
    is_phrase = np.array([len(word_set) > 1 for word_set in word_sets], bool)
    log_scores = np.log(scores)
    available = np.ones(len(terms), bool)
    chosen: list[int] = []
    while available.any():
        coherence = npmi[chosen].mean(axis=0) if chosen else 0
        merits = np.where(available, log_scores + _COHERENCE_WEIGHT * coherence, -np.inf)
        best = int(merits.argmax())
        scores_nearly_as_well = scores >= _MIN_PHRASE_SHARE * scores[best]
        can_replace = available & is_phrase & share_a_word[best] & scores_nearly_as_well
        if can_replace.any():
            best = int(can_replace.argmax())
        chosen.append(best)
        available &= ~share_a_word[best]
    return chosen


def _pairwise_npmi(tfidf: csr_array) -> Floats:
    """Return the normalised pointwise mutual information of each two columns, by shared documents.

    It is -1 for terms that never meet, and 1 for terms that are both in every document.
    """
    occurs = (tfidf > 0).astype(np.float64)
    joint = (occurs.T @ occurs).toarray() / tfidf.shape[0]
    independent = np.outer(joint.diagonal(), joint.diagonal())
    npmi = np.where(joint > 0, 1.0, -1.0)
    is_defined = (joint > 0) & (joint < 1)
    pmi = np.log(joint[is_defined] / independent[is_defined])
    npmi[is_defined] = pmi / -np.log(joint[is_defined])
    return npmi
