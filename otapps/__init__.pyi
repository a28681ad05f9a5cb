from . import integrations as integrations
from . import reports as reports
from ._messages import EmptyDocumentWarning as EmptyDocumentWarning
from .adaptation._adapter import TransportAdapter as TransportAdapter
from .color._estimator import ColorTransfer as ColorTransfer
from .color._transfer import transfer_color as transfer_color
from .decomposition._dictionary import (
    WassersteinDictionaryLearning as WassersteinDictionaryLearning,
)
from .decomposition._nmf import WassersteinNMF as WassersteinNMF
from .io._corpus import Corpus as Corpus
from .io._read_corpus import read_corpus as read_corpus
from .io.images._reading import read_image as read_image
from .io.images._writing import write_image as write_image
from .text.diff._changes import Change as Change
from .text.diff._changes import Comparison as Comparison
from .text.diff._changes import Flag as Flag
from .text.diff._compare import compare as compare
from .text.distance._alignment import Alignment as Alignment
from .text.distance._explanation import Explanation as Explanation
from .text.distance._explanation import Flow as Flow
from .text.distance._mover import WordMover as WordMover
from .text.distance._structured_mover import StructuredWordMover as StructuredWordMover

# From the module that imports every kind of them, any of which a pickle may name.
from .text.embeddings._load import ContextualEmbeddings as ContextualEmbeddings
from .text.embeddings._load import Embeddings as Embeddings
from .text.embeddings._load import load_embeddings as load_embeddings
from .text.embeddings._train import train_embeddings as train_embeddings
from .text.index._classifier import WordMoverClassifier as WordMoverClassifier
from .text.index._collection import Hit as Hit
from .text.index._index import DocumentIndex as DocumentIndex
from .text.index._index import DuplicatePair as DuplicatePair
from .text.retrieval._hits import FindHit as FindHit
from .text.retrieval._hits import WordMatch as WordMatch
from .topics._model import WassersteinTopicModel as WassersteinTopicModel
from .topics._trends import Trends as Trends

__version__: str
