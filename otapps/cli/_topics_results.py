"""Presents what ``otapps topics`` found: on the terminal, and as JSON, a table or a page."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ._outputs import write_page, write_table
from ._terminal import print_json, print_note, print_table

if TYPE_CHECKING:
    from otapps import Corpus, Trends, WassersteinTopicModel


class CarriedColumn(NamedTuple):
    """A column of the input that is copied to the table of topic shares."""

    name: str
    cells: list[str]


class _GroupShares(NamedTuple):
    """The mean share of each topic in the documents of one period, or of one value of a column."""

    label: str
    n_documents: int
    shares: list[float]


@dataclass(frozen=True)
class TopicResults:
    """A fitted topic model with its corpus, and the ways to present them."""

    model: "WassersteinTopicModel"
    corpus: "Corpus"
    #: How many words to show for each topic.
    n_words: int
    trends: "Trends | None"
    #: Each document's value in the column that ``--by`` names.
    group_values: list[str] | None

    def print_tables(self, group_heading: str) -> None:
        """Print the topics, and then their shares by period and by group if those were wanted."""
        print_topics(self.model, self.n_words)
        n_topics = self.model.n_topics_
        if self.trends is not None:
            _print_shares("period", _shares_by_period(self.trends), n_topics)
        if self.group_values is not None:
            _print_shares(group_heading, _shares_by_value(self.model, self.group_values), n_topics)

    def print_json(self) -> None:
        """Print the topics, the documents, and any shares by period and by group, as JSON."""
        summary = {
            "topics": self._topic_records(),
            "diversity": self.model.diversity(),
            "language": self.model.language_,
            "filler": self.model.filler_,
            "documents": self._document_records(),
        }
        if self.trends is not None:
            summary["trends"] = _shares_as_json("period", _shares_by_period(self.trends))
        if self.group_values is not None:
            groups = _shares_by_value(self.model, self.group_values)
            summary["by"] = _shares_as_json("value", groups)
        print_json(summary)

    def write_table(self, path: Path, carried_columns: list[CarriedColumn]) -> None:
        """Write a row for each document: its id, strongest topic, shares and carried cells."""
        topic_headings = [f"{k}: {name}" for k, name in enumerate(self.model.topic_names_)]
        headings = ["id", "topic", *topic_headings]
        carried_headings = [
            f"{column.name} (input)" if column.name in headings else column.name
            for column in carried_columns
        ]
        carried_cells = [column.cells for column in carried_columns]
        rows = (
            [record["id"], record["topic"], *record["shares"], *cells]
            for record, *cells in zip(self._document_records(), *carried_cells, strict=True)
        )
        write_table(path, headings + carried_headings, rows)
        print_note(f"wrote {path}")

    def write_report(self, path: Path) -> None:
        """Write the HTML page of the topics."""
        from ..reports import topics_html

        html = topics_html(
            self.model,
            self.corpus.texts,
            ids=self.corpus.ids,
            trends=self.trends,
            n_words=self.n_words,
            by=self.group_values,
        )
        write_page(html, path)

    def _topic_records(self) -> list[dict[str, Any]]:
        """Return each topic's share, words, coherence and the ids of its typical documents."""
        words = self.model.top_words(self.n_words)
        shares = self.model.shares_
        coherence = self.model.coherence(self.n_words)
        return [
            {
                "topic": topic,
                "share": shares[topic],
                "words": words[topic],
                "coherence": coherence[topic],
                "representative": [self.corpus.ids[position] for position in positions],
            }
            for topic, positions in enumerate(self.model.representative_documents())
        ]

    def _document_records(self) -> list[dict[str, Any]]:
        """Return each document's id, strongest topic and shares, and whether it is an outlier.

        A document with no word of the vocabulary has no strongest topic.
        """
        from ..topics._model import fitted_of

        usable = fitted_of(self.model).usable
        labels = self.model.labels_.tolist()
        documents = zip(self.corpus.ids, self.model.mixtures_, usable, labels, strict=True)
        return [
            {
                "id": doc_id,
                "topic": int(shares.argmax()) if is_usable else None,
                "shares": shares.tolist(),
                "outlier": label < 0,
            }
            for doc_id, shares, is_usable, label in documents
        ]


def print_topics(model: "WassersteinTopicModel", n_words: int) -> None:
    """Print each topic's number, its share of the corpus, and its top words."""
    rows = []
    for topic, (share, words) in enumerate(
        zip(model.shares_, model.top_words(n_words), strict=True)
    ):
        rows.append((topic, f"{share:.1%}", ", ".join(words)))
    print_table(("topic", "share", "words"), rows, truncate=False)


def _shares_by_period(trends: "Trends") -> list[_GroupShares]:
    """Return the topics' shares in each period, in order of time."""
    periods = zip(trends.periods, trends.counts.tolist(), trends.shares.tolist(), strict=True)
    return [_GroupShares(*period) for period in periods]


def _shares_by_value(model: "WassersteinTopicModel", values: list[str]) -> list[_GroupShares]:
    """Return the topics' shares for each distinct value, given one value for each document."""
    return [
        _GroupShares(value, n_documents, shares.tolist())
        for value, (n_documents, shares) in model.shares_by(values).items()
    ]


def _shares_as_json(label_key: str, groups: Iterable[_GroupShares]) -> list[dict[str, Any]]:
    """Return an object for each group, with its label under the key `label_key`."""
    return [
        {label_key: group.label, "documents": group.n_documents, "shares": group.shares}
        for group in groups
    ]


def _print_shares(heading: str, groups: Iterable[_GroupShares], n_topics: int) -> None:
    """Print a blank line, and a table with a row for each group and a column for each topic."""
    rows = []
    for group in groups:
        percentages = [f"{share:.0%}" for share in group.shares]
        rows.append((group.label or "(none)", group.n_documents, *percentages))
    print()
    print_table((heading, "documents", *map(str, range(n_topics))), rows)
