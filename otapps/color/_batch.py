"""Recolouring many files, here or on other machines. One bad file does not lose the rest."""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from .._messages import warn
from .._types import FilePath, Progress
from ..io._files import write_whole
from ..io.images._inputs import read_mask
from ._estimator import ColorTransfer, baked_table

#: A fitted map, or a function that fits one to a list with one picture's path.
Look: TypeAlias = ColorTransfer | Callable[[list[Any]], ColorTransfer]
_Files: TypeAlias = Sequence[tuple[FilePath, FilePath]]
#: The errors that are one file's fault.
_FAILURES = (ValueError, OSError, MemoryError)


class _Task(NamedTuple):
    """A picture on its way to a worker, which may not see the files."""

    path: str
    output: str
    data: bytes


class _Outcome(NamedTuple):
    """What a worker sends back: the new file's bytes or an error, and the warnings."""

    path: str
    output: str
    result: bytes | Exception
    messages: list[str]


@dataclass(frozen=True)
class RecolorJob:
    """What is to be done to each file. It holds no path, so it can go to a worker."""

    look: Look
    mask: Any
    quality: int

    @classmethod
    def of(cls, look: Look, mask: Any, quality: int) -> "RecolorJob":
        """Read the mask if it is a file, and make the look's table once for all workers."""
        if isinstance(look, ColorTransfer):
            baked_table(look)
        return cls(look, read_mask(mask, "mask"), quality)

    def recolor(self, path: FilePath, output: FilePath) -> None:
        """Recolour one file into another."""
        look = self.look if isinstance(self.look, ColorTransfer) else self.look([path])
        look.transform_file(path, output, mask=self.mask, quality=self.quality)


def work_on_bytes(job: RecolorJob, task: _Task) -> _Outcome:
    """Recolour a file's bytes in a temporary folder. Messages get the files' real names back."""
    path, output, data = task
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        source = Path(folder, "in")
        target = Path(folder, f"out{Path(output).suffix}")

        def with_real_names(message: object) -> str:
            """Return a message with the user's paths in place of the temporary ones."""
            return str(message).replace(str(source), path).replace(str(target), output)

        source.write_bytes(data)
        try:
            job.recolor(source, target)
        except _FAILURES as error:
            return _Outcome(path, output, ValueError(with_real_names(error)), [])
        messages = [with_real_names(warning.message) for warning in caught]
        return _Outcome(path, output, target.read_bytes(), messages)


def run_jobs(
    job: RecolorJob,
    files: _Files,
    remote: Callable[[Iterable[_Task]], Iterable[_Outcome]] | None,
    progress: Progress | None,
) -> dict[str, Exception]:
    """Recolour each (input, output) pair, here or through `remote`. Return the failures."""
    batch = _FileRun(files, progress)
    if remote is None:
        for path, output in files:
            with batch.finishing(path):
                batch.claim(output)
                job.recolor(path, output)
        return batch.failures

    for outcome in remote(batch.tasks()):
        for message in outcome.messages:
            warn(message)
        with batch.finishing(outcome.path):
            if isinstance(outcome.result, Exception):
                raise outcome.result
            with write_whole(outcome.output) as file:
                file.write(outcome.result)
    return batch.failures


class _FileRun:
    """The files of one run: which names are taken, how many are done, and which failed."""

    def __init__(self, files: _Files, progress: Progress | None) -> None:
        self.failures: dict[str, Exception] = {}
        self._files = files
        self._progress = progress
        self._taken = {Path(path).resolve() for path, _ in files}
        self._n_done = 0

    def claim(self, output: FilePath) -> None:
        """Make an output's folder. Refuse one that would replace an input or an earlier output."""
        resolved = Path(output).resolve()
        if resolved in self._taken:
            raise ValueError(f"The output {output} would overwrite another of the files.")
        self._taken.add(resolved)
        resolved.parent.mkdir(parents=True, exist_ok=True)

    def tasks(self) -> Iterator[_Task]:
        """Read each file in turn. One that cannot be read is finished as a failure."""
        for path, output in self._files:
            try:
                self.claim(output)
                data = Path(path).read_bytes()
            except _FAILURES as error:
                self._finish(path, error)
            else:
                yield _Task(os.fspath(path), os.fspath(output), data)

    @contextlib.contextmanager
    def finishing(self, path: FilePath) -> Iterator[None]:
        """Count a file as done after this block, and note the error if the block fails."""
        try:
            yield
        except _FAILURES as error:
            self._finish(path, error)
        else:
            self._finish(path, None)

    def _finish(self, path: FilePath, error: Exception | None) -> None:
        """Count a file as done, and report the progress."""
        self._n_done += 1
        if error is not None:
            self.failures[os.fspath(path)] = error
        if self._progress is not None:
            self._progress(self._n_done, len(self._files))
