import json
import pickle
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otapps
from otapps import compare
from otapps.reports import comparison_html
from otapps.text.analysis._sentences import sentence_spans

OLD = (
    "The flat is on the third floor. The tenant pays 900 euros a month. Pets are allowed in the "
    "building. The landlord repairs the heating, and the tenant looks after the garden. Smoking "
    "is forbidden. The keys are at the office. They can be fetched on weekdays. Notice must be "
    "given in writing."
)
NEW = (
    "Notice must be given in writing. The flat is on the third floor. Every month the tenant pays "
    "950 euros. Pets are not allowed in the building. The landlord repairs the heating. The "
    "tenant looks after the garden. The keys are at the office and can be fetched on weekdays. "
    "Bicycles belong in the cellar."
)


@pytest.mark.parametrize("model", [False, True])
def test_every_kind_of_change(request, model):
    mover = otapps.WordMover(request.getfixturevalue("minilm") if model else None, stop_words=True)
    found = pickle.loads(pickle.dumps(compare(OLD, NEW, mover)))
    assert [(c.kind, c.sentences_a, c.sentences_b) for c in found.changes] == [
        ("moved", (7,), (0,)),
        ("kept", (0,), (1,)),
        ("reworded", (1,), (2,)),
        ("reworded", (2,), (3,)),
        ("split", (3,), (4, 5)),
        ("removed", (4,), ()),
        ("merged", (5, 6), (6,)),
        ("added", (), (7,)),
    ]
    assert [str(f) for c in found.changes for f in c.flags] == [
        "number: 900 → 950",
        "negation added: not",
    ]


@pytest.mark.parametrize(
    ("old", "new", "flags"),
    [
        ("We can ship it today.", "We can't ship it today.", ["negation added: can't"]),
        ("We cannot ship it today.", "We can't ship it today.", []),
        (
            "The bridge is unsafe for cars.",
            "The bridge is safe for cars.",
            ["negation removed: unsafe"],
        ),
        ("The fee is $200 a year.", "The fee is €200 a year.", ["number: $ → €"]),
        ("The balance is -500 now.", "The balance is 500 now.", ["number: -500 → 500"]),
        ("It holds two or 1,000 items.", "It holds 2 or 1000 items.", []),
        (
            "It is due on 2024-03-05.",
            "It is due on 2024-05-03.",
            ["number: 2024-03-05 → 2024-05-03"],
        ),
        ("Anna signs the lease today.", "Maria signs the lease today.", ["name: Anna → Maria"]),
        (
            "Prices rose in Oslo last year.",
            "Costs rose in Bergen last year.",
            ["name: Oslo → Bergen"],
        ),
        ("Today Acme signed the lease.", "Acme signed the lease today.", []),
        (
            "The buyer pays the seller.",
            "The seller pays the buyer.",
            ["swap: buyer pays the seller → seller pays the buyer"],
        ),
        ("The buyer pays the seller.", "The seller is paid by the buyer.", []),
        ("It rose from 5 to 9 percent.", "It rose from 9 to 5 percent.", ["swap: 5 to 9 → 9 to 5"]),
        ("我们明天发货。", "我们明天不发货。", ["negation added: 不"]),
    ],
)
def test_flags(old, new, flags):
    [change] = compare(old, new).changes
    assert list(map(str, change.flags)) == flags


@pytest.mark.parametrize(
    "marked",
    [
        "Dr. J. Smith paid $3.50 to the U.S. Mint.| Then he left!| Why?",
        'She said "Go."| He went, e.g. by bus.| See No. 5 and Fig. 2.',
        "A heading|\nAn editor has wrapped this paragraph at just so many\nColumns wide.|\n\nNext",
        "1. First item|\r\n2. Second item|\n- third",
        "下雨了。|我们在家。",
        "all in lower case.| and it goes on",
    ],
)
def test_sentences(marked):
    text = marked.replace("|", "")
    assert [text[a:b] for a, b in sentence_spans(text)] == [s.strip() for s in marked.split("|")]


PARTS = st.sampled_from(
    [
        "Yes. ",
        "The cat sat. ",
        "The cat sat down. ",
        "No",
        " ",
        "\n",
        "?! ",
        "猫。",
        "é\ud800",
        "5 ",
    ]
)


@settings(max_examples=60)
@given(st.lists(PARTS, max_size=9).map("".join), st.lists(PARTS, max_size=9).map("".join))
def test_nothing_is_lost_or_counted_twice(a, b):
    found = compare(a, b)
    for text, spans, side in ((a, found.spans_a, "sentences_a"), (b, found.spans_b, "sentences_b")):
        assert sorted(k for c in found.changes for k in getattr(c, side)) == list(range(len(spans)))
        assert "".join("".join(text[s:e] for s, e in spans).split()) == "".join(text.split())
    assert set(compare(a, a).counts) <= {"kept"}
    assert comparison_html(found).count('id="new-') == sum(bool(c.new) for c in found.changes)


def test_repeated_sentences_stay_in_place():
    old = "".join(f"Clause {k} covers topic {k}. Not applicable. " for k in range(150))
    assert compare(old, "A preface comes first. " + old).counts == {"kept": 300, "added": 1}


def test_the_command_and_its_page(run):
    Path("a.txt").write_text(f"{OLD} <script>x</script>\x1b[2J", "utf-16")
    Path("b.txt").write_text(NEW)
    out = run("compare", "a.txt", "b.txt", "--report", "page.html").out
    assert "\x1b" not in out
    assert out.index("900 → 950") < out.index("moved (sentence 8 → 1)")
    page = Path("page.html").read_text()
    assert "<script" not in page
    assert "<del>900</del>" in page
    assert json.loads(run("compare", "a.txt", "b.txt", "--json").out)["links"][0] == [0, 1]
    run("compare", "a.txt", "b.txt", "--report", "b.txt", status=2)
    run("compare", "a.txt", "missing.txt", status=2)
