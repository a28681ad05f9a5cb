"""Keep a spreadsheet from running a cell of a CSV or TSV file as a formula."""

import re

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
#: The one kind of cell that starts like a formula and is safe. Spreadsheets read ASCII digits only.
_NEGATIVE_NUMBER = re.compile(r"-([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


def escape_formula(cell: str) -> str:
    """Return the cell, with an apostrophe in front if a spreadsheet could run it as a formula.

    A number stays as it is. Digits after a plus sign count as text: programs do not write numbers
    so, and a spreadsheet would drop the sign from a telephone number.

    >>> [escape_formula(cell) for cell in ("=1+1", "-1e-07", "-1+1", "+4420", "cat")]
    ["'=1+1", '-1e-07', "'-1+1", "'+4420", 'cat']
    """
    if cell.startswith(_FORMULA_STARTS) and not _NEGATIVE_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
