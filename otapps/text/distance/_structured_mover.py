"""Syntax-aware word mover's distance."""

from typing import Any, Self

from ._mover import WordMover, default_power
from ._syntax import STRUCTURED_SETTINGS


class StructuredWordMover(WordMover):
    """A word mover's distance in which word order and phrases count. It has `WordMover`'s methods.

    Each n-gram of the longer text is a group whose words move more cheaply together. Parsed spaCy
    Docs bring their noun chunks and dependency subtrees instead. Past 128 × 128 tokens, the
    longer text is cut into passages, and plain transport gives each its share of the other.

    With a transformer, such as ``"minilm"``, the phrases are the runs of words that the two texts
    share, and it is phrases that change places that cost. `order` is then the price of such a swap,
    and ``ngram=1`` or ``fraction=1`` makes each word a phrase of its own.

    Parameters
    ----------
    embeddings : str, path, mapping or Embeddings, optional
        As for `WordMover`.
    ngram : int
        The length of a group, in tokens.
    fraction : float
        The share of a group's cost that is paid in full, as in `SquareRoot`; 1 is no discount.
    order : float
        The share of a move's cost that comes from comparing the words before the two; their
        positions add a little. At 0, texts with the same words in any order are at distance 0.
    power : float, optional
        Raise the cost between words to this, which makes related words nearly free. The default
        is 3 with the cosine metric, and 1 with the Euclidean.
    tol : float
        A distance is at most 1 + `tol` times the true one, and never below it. Past 48 × 48 tokens,
        a `power` above 1 makes that 1 + 5 `tol`.
    shortlist : int
        A `DocumentIndex` re-ranks this many of the plain distance's nearest, or twice `k` if more.
    **options : dict
        The other arguments of `WordMover`. `exact_limit` has no effect.

    References
    ----------
    - Alvarez-Melis, Jaakkola and Jegelka (2018). Structured optimal transport.

    Examples
    --------
    >>> mover = StructuredWordMover()
    >>> mover.distance("dog bites man", "Dog bites man!")
    0.0
    >>> round(mover.distance("dog bites man", "man bites dog"), 2)
    0.09
    """

    def __init__(
        self,
        embeddings: Any = None,
        ngram: int = 2,
        *,
        fraction: float = 0.1,
        order: float = 0.15,
        power: float | None = None,
        tol: float = 1e-2,
        shortlist: int = 50,
        **options: Any,
    ) -> None:
        super().__init__(embeddings, **options)
        self._given["power"] = power
        settings = {
            "ngram": ngram,
            "fraction": fraction,
            "order": order,
            "power": default_power(self.metric) if power is None else power,
            "tol": tol,
            "shortlist": shortlist,
        }
        self._pipeline = self._pipeline.with_syntax(settings)

    @classmethod
    def classic(cls, embeddings: Any = None, ngram: int = 2, **options: Any) -> Self:
        """Make a mover in the form of Alvarez-Melis et al., with n-gram groups and nothing else.

        Its costs are those of `WordMover.classic`.

        Parameters
        ----------
        embeddings : str, path, mapping or Embeddings, optional
            As for the constructor.
        ngram : int
            The length of a group, in tokens.
        **options : dict
            The constructor's other arguments.

        Returns
        -------
        StructuredWordMover
            A new mover.

        Examples
        --------
        >>> StructuredWordMover.classic().distance("dog bites man", "man bites dog")
        0.0
        """
        defaults = {"ngram": ngram, "order": 0, "power": 1}
        return super().classic(embeddings, **(defaults | options))

    def __repr__(self) -> str:
        described = self._pipeline.distance.describe()
        settings = "".join(f", {name}={described[name]!r}" for name in STRUCTURED_SETTINGS)
        return super().__repr__().removesuffix(")") + settings + ")"

    @property
    def ngram(self) -> int:
        """The length of a group, in tokens."""
        return self._pipeline.distance.describe()["ngram"]
