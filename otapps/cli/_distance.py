"""The command ``otapps distance``."""

import dataclasses
import math
import os
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._inputs import build_mover
from ._options import ExplainOption, JsonOption, MoverOptions
from ._outputs import check_output, write_explanation
from ._terminal import print_json, print_note

if TYPE_CHECKING:
    from otapps import Explanation


def distance(
    text_a: Annotated[str, typer.Argument(metavar="TEXT", help="The first text.")],
    text_b: Annotated[str, typer.Argument(metavar="OTHER", help="The second text.")],
    *,
    files: Annotated[
        bool, typer.Option("--files", help="TEXT and OTHER name files to read.")
    ] = False,
    encoding: Annotated[
        str | None, typer.Option(help="Of those files; detected by default.")
    ] = None,
    explain: ExplainOption = None,
    as_json: JsonOption = False,
    mover_options: MoverOptions,
) -> None:
    """Print the word mover's distance between two texts: 0 if they are the same."""
    input_files = [text_a, text_b] if files else []
    check_output(explain, mover_options.embeddings, *input_files)
    if mover_options.weighting == "idf":
        raise ValueError("--weighting idf needs a corpus, and two texts are none. Leave it out.")
    if files:
        from ..io._read_text import read_text

        text_a = read_text(text_a, encoding)
        text_b = read_text(text_b, encoding)
    elif os.path.isfile(text_a) or os.path.isfile(text_b):
        print_note(
            "warning: a file's name is being compared as a text. To compare files, add --files."
        )

    mover = build_mover(mover_options)
    if explain is None and not as_json:
        print(f"{mover.distance(text_a, text_b):.6f}")
        return
    explanation = mover.explain(text_a, text_b)
    if explain is not None:
        write_explanation(explanation, explain)
    if as_json:
        print_json(_explanation_as_json(explanation))
    else:
        print(f"{explanation.distance:.6f}")


def _explanation_as_json(explanation: "Explanation") -> dict[str, Any]:
    """Return what ``--json`` prints. JSON has no infinity, so that distance becomes null."""
    return {
        "distance": explanation.distance if explanation.distance < math.inf else None,
        "context_share": explanation.context_share,
        "context_cost": explanation.context_cost,
        "flows": [dataclasses.asdict(flow) for flow in explanation.flows],
        "dropped_a": explanation.dropped_a,
        "dropped_b": explanation.dropped_b,
    }
