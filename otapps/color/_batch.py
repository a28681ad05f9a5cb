"""Recolouring many files, here or on other machines. One bad file does not lose the rest."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from .._messages import warn
from .._types import FilePath, Progress
from ..io._files import write_whole
from ..io.images._inputs import read_mask
from ._estimator import ColorTransfer

#: A fitted map, or a function that fits one to a list with one picture's path.
Look: TypeAlias = ColorTransfer | Callable[[list[Any]], ColorTransfer]
_Task: TypeAlias = tuple[str, str, bytes]
_Outcome: TypeAlias = tuple[str, str, bytes | Exception, list[str]]
_FAILURES = (ValueError, OSError, MemoryError)


@dataclass(frozen=True)
class RecolorJob:
    look: Look
    mask: Any
    quality: int

    @classmethod
    def of(cls, look: Look, mask: Any, quality: int) -> "RecolorJob":
        """With a mask file read in, so that the job can travel."""
        if isinstance(look, ColorTransfer):
            look.lut  # noqa: B018 - baked once here, and an unfitted look fails now
        return cls(look, read_mask(mask, "mask"), quality)

    def recolor(self, path: FilePath, output: FilePath) -> None:
        look = self.look if isinstance(self.look, ColorTransfer) else self.look([path])
        look.transform_file(path, output, mask=self.mask, quality=self.quality)


def work_on_bytes(job: RecolorJob, task: _Task) -> _Outcome:
    """On a worker, which may not see the files. Messages get the files' real names back."""
    path, output, data = task
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        source, target = Path(folder, "in"), Path(folder, f"out{Path(output).suffix}")

        def renamed(message: object) -> str:
            return str(message).replace(str(source), path).replace(str(target), output)

        source.write_bytes(data)
        try:
            job.recolor(source, target)
        except _FAILURES as error:
            return path, output, ValueError(renamed(error)), []
        return path, output, target.read_bytes(), [renamed(warning.message) for warning in caught]


def run_jobs(
    job: RecolorJob,
    files: Sequence[tuple[FilePath, FilePath]],
    remote: Callable[[Iterable[_Task]], Iterable[_Outcome]] | None,
    progress: Progress | None,
) -> dict[str, Exception]:
    """The failures, by input. No output may replace an input, or an earlier output."""
    failures: dict[str, Exception] = {}
    taken, done = {Path(path).resolve() for path, _ in files}, 0

    def finish(path: FilePath, error: Exception | None = None) -> None:
        nonlocal done
        done += 1
        if error is not None:
            failures[os.fspath(path)] = error
        if progress is not None:
            progress(done, len(files))

    def claim(output: FilePath) -> None:
        if (place := Path(output).resolve()) in taken:
            raise ValueError(f"The output {output} would overwrite another of the files.")
        taken.add(place)
        place.parent.mkdir(parents=True, exist_ok=True)

    def tasks() -> Iterator[_Task]:
        for path, output in files:
            try:
                claim(output)
                data = Path(path).read_bytes()
            except _FAILURES as error:
                finish(path, error)
            else:
                yield os.fspath(path), os.fspath(output), data

    if remote is None:
        for path, output in files:
            try:
                claim(output)
                job.recolor(path, output)
            except _FAILURES as error:
                finish(path, error)
            else:
                finish(path)
        return failures

    for path, output, result, messages in remote(tasks()):
        for message in messages:
            warn(message)
        try:
            if isinstance(result, Exception):
                raise result
            with write_whole(output) as file:
                file.write(result)
        except _FAILURES as error:
            finish(path, error)
        else:
            finish(path)
    return failures
