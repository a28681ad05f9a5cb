"""The data sets: where they are, what they must hash to, and on what terms they are offered."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from . import convert


@dataclass(frozen=True)
class DataSet:
    """A public data set, and how to install it.

    Attributes
    ----------
    archives : dict
        The address of each archive, with its MD5, or None where none is published.
    convert : callable
        Takes the archives' paths and a folder to write to, and returns the number of records.
    sizes : tuple of int
        The number of records in each known edition.
    terms : str
        The citation and the licence.
    repacked : tuple of str
        The SHA-256 of other archives in which the publisher offers the same files.
    """

    archives: dict[str, str | None]
    convert: Callable[[list[Path], Path], int]
    sizes: tuple[int, ...]
    terms: str
    repacked: tuple[str, ...] = ()


_MNIST = "https://ossci-datasets.s3.amazonaws.com/mnist/"
_USPS = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/multiclass/"
_BBC = "http://mlg.ucd.ie/files/datasets/"
_BBC_TERMS = (
    "Greene and Cunningham, ICML 2006. The articles are copyright of the BBC, for non-commercial "
    "and research use only."
)

CATALOG = {
    "sick": DataSet(
        {"https://zenodo.org/records/2787612/files/SICK.zip": None},
        convert.sick,
        (9840, 9927),
        "Marelli, Menini, Baroni, Bentivogli, Bernardi and Zamparelli, LREC 2014. CC BY-NC-SA 3.0.",
    ),
    "bbcnews": DataSet(
        {_BBC + "bbc-fulltext.zip": None}, partial(convert.bbc, "bbcnews"), (2225,), _BBC_TERMS
    ),
    "bbcsport": DataSet(
        {_BBC + "bbcsport-fulltext.zip": None}, partial(convert.bbc, "bbcsport"), (737,), _BBC_TERMS
    ),
    "mnist": DataSet(
        {
            _MNIST + "train-images-idx3-ubyte.gz": "f68b3c2dcbeaaa9fbdd348bbdeb94873",
            _MNIST + "train-labels-idx1-ubyte.gz": "d53e105ee54ea40749a09fcbcd1e9432",
        },
        convert.mnist,
        (5000,),
        "LeCun, Bottou, Bengio and Haffner, Proc. IEEE 1998. No terms come with the files.",
    ),
    "usps": DataSet(
        {
            _USPS + "usps.bz2": "ec16c51db3855ca6c91edd34d0e9b197",
            _USPS + "usps.t.bz2": "8ea070ee2aca1ac39742fdd1ef5ed118",
        },
        convert.usps,
        (9298,),
        "Hull, IEEE TPAMI 1994; made available by AT&T. No terms come with the files.",
    ),
    "orl": DataSet(
        {"https://www.cl.cam.ac.uk/Research/DTG/attarchive/pub/data/att_faces.zip": None},
        convert.orl,
        (400,),
        "Samaria and Harter, IEEE WACV 1994. Give credit to AT&T Laboratories Cambridge.",
    ),
    "glove": DataSet(
        {"https://nlp.stanford.edu/data/glove.6B.zip": "056ea991adb4740ac6bf1b6d9b50408b"},
        convert.glove,
        (400_000,),
        "Pennington, Socher and Manning, EMNLP 2014. Public Domain Dedication and License 1.0.",
        ("6471382cdd837544bf3ac72497a38715e845897d265b2b424b4761832009c837",),
    ),
}
