"""Download, verify and install one data set, whole or not at all."""

import hashlib
import http.client
import os
import shutil
import tempfile
import urllib.request
import zlib
from pathlib import Path
from zipfile import BadZipFile

from .catalog import CATALOG, DataSet


def install(
    name: str, folder: Path, archives: Path | None = None, mirror: str | None = None
) -> int:
    """Install the data set `name` under `folder`, and return its number of records.

    Its archives are read from the folder `archives` if that is given. Otherwise they are
    downloaded, from `mirror` if that is given and else from their publisher. The work is done in
    a scratch folder, so a failure leaves no partial files.
    """
    data_set = CATALOG[name]
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".fetch-", dir=folder) as scratch:
        paths = _collect_archives(data_set, Path(scratch), archives, mirror)
        converted = Path(scratch, "converted")
        converted.mkdir()
        n_records = _convert(name, paths, converted)
        (converted / "licences").mkdir()
        (converted / "licences" / f"{name}.txt").write_text(f"{data_set.terms}\n", "utf-8")
        _move_files(converted, folder)
    return n_records


def _collect_archives(
    data_set: DataSet, downloads: Path, archives: Path | None, mirror: str | None
) -> list[Path]:
    """Return the paths of a data set's verified archives, downloading them if none are given."""
    paths = []
    for address, md5 in data_set.archives.items():
        file_name = address.rpartition("/")[2]
        if archives is not None:
            path = Path(archives, file_name)
        else:
            path = downloads / file_name
            _download(f"{mirror.rstrip('/')}/{file_name}" if mirror else address, path)
        _verify(path, md5, data_set.repacked)
        paths.append(path)
    return paths


def _convert(name: str, archives: list[Path], folder: Path) -> int:
    """Convert a data set's archives into `folder`, and check and return its number of records."""
    data_set = CATALOG[name]
    archive_name = archives[0].name
    try:
        n_records = data_set.convert(archives, folder)
    except (BadZipFile, EOFError, LookupError, ValueError, zlib.error) as error:
        message = f"{archive_name} is damaged, or is not {name}'s archive: {error}."
        raise ValueError(message) from None
    if n_records not in data_set.sizes:
        raise ValueError(
            f"{archive_name} has {n_records:,} records, and {name} has {data_set.sizes[0]:,}."
        )
    return n_records


def _move_files(source: Path, destination: Path) -> None:
    """Move every file under `source` to the same relative path under `destination`."""
    files = [path for path in source.rglob("*") if path.is_file()]
    for path in files:
        target = destination / path.relative_to(source)
        target.parent.mkdir(exist_ok=True)
        os.replace(path, target)


def _download(address: str, path: Path) -> None:
    """Save an address to a file, or raise a ValueError that says how to fetch it by hand."""
    try:
        with urllib.request.urlopen(address, timeout=60) as response, open(path, "wb") as file:
            shutil.copyfileobj(response, file)
    except (OSError, http.client.HTTPException) as error:
        raise ValueError(
            f"{address} could not be fetched ({error}). Download {path.name} yourself, and name "
            "its folder with --archives."
        ) from None


def _verify(path: Path, md5: str | None, repacked: tuple[str, ...]) -> None:
    """Raise a ValueError unless a file has this MD5, or one of the SHA-256s in `repacked`."""
    if md5 is None:
        return
    actual_md5 = _digest(path, "md5")
    if actual_md5 != md5 and _digest(path, "sha256") not in repacked:
        raise ValueError(f"{path.name} has the MD5 {actual_md5}, not {md5}. Get a fresh copy.")


def _digest(path: Path, algorithm: str) -> str:
    """Return a file's checksum, in hexadecimal."""
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False))
    return digest.hexdigest()
