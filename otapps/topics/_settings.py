"""The tuned values of a fit. benchmarks/tuning/topics.py chose them, on samples of four corpora."""

from typing import NamedTuple


class TopicTuning(NamedTuple):
    """The settings of a fit that the estimator does not offer, which a benchmark may vary."""

    #: The weights of a document's mean word vector and of its embedding, beside its LSA vector.
    #: More of either suits short texts, and blurs a corpus's own jargon.
    word_vector_weight: float = 1.3
    embedding_weight: float = 2.3
    #: How far a document is drawn to its neighbours before clustering. More finds small classes
    #: among large ones, and splits the large.
    smoothing: float = 0.3
    #: How many words the prior on a document's topic proportions is worth, and the inverse
    #: temperature of the softmax that makes it from cosines to the cluster centroids. More of
    #: either gives purer labels, and truer proportions only to documents that have one topic.
    prior_strength: float = 4.0
    prior_sharpness: float = 8.0
    #: The share of a topic that is spread to near words, and the share that is the corpus's own
    #: word distribution. More of either trusts a rare word less.
    spreading: float = 0.1
    background: float = 0.03
