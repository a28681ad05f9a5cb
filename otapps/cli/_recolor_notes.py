"""What ``otapps recolor`` says about a look that it has fitted."""

from typing import TYPE_CHECKING

from ._terminal import print_note

if TYPE_CHECKING:
    from otapps import ColorTransfer

#: The mean ΔE between the single map and the regions' maps from which regions are suggested. Less
#: suggests them where they gain little. benchmarks/tuning/single_map.py shows the trade.
SUGGESTED_FROM = 10.0


def note_findings(look: "ColorTransfer", has_labels: bool = False) -> None:
    """Say what decided the look, and name whatever was held, with its switch."""
    if look.shots_:
        print_note(
            f"the video has {len(look.shots_):,} shots, each with its own map, unless --one-map"
        )
    if look.method == "auto" and not has_labels:
        print_note(_basis(look))
    if look.n_faces_:
        people = "1 person" if look.n_faces_ == 1 else f"{look.n_faces_} people"
        print_note(f"the skin of {people} keeps its colour, unless --no-protect-skin")
    if look.sky_held_:
        print_note("the sky would turn green, so it keeps its colour, unless --no-protect-sky")


def suggest_method(look: "ColorTransfer") -> None:
    """Say so if a still picture would do much better by regions, or by a copied grade."""
    if look.method == "regions" and look.matched_:
        print_note(
            "the reference shows this content, so --method auto would copy its grade exactly"
        )
    if look.method == "auto" and look.regional_difference_ >= SUGGESTED_FROM:
        print_note(
            "parts of this picture need different maps, so --method regions should do better"
        )


def _basis(look: "ColorTransfer") -> str:
    """Return whether ``method="auto"`` copied a grade from shared content, or borrowed colours."""
    overlap = f"the reference shows {look.matched_:.0%} of this content"
    if look.basis_ == "content":
        return f"{overlap}, so its grade was copied"
    if look.basis_ == "palette":
        return "the reference shows other content, so its palette was used"
    if look.shots_:
        return f"{overlap}, so its grade was copied where it does, and its palette used elsewhere"
    return f"{overlap}, though not clearly, so its grade and its palette were blended"
