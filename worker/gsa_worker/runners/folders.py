"""The fresh folder of a run: putting files in, and taking out only what the solver wrote."""

import codecs
import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path

from gsa_core.models.kept import STREAMS
from gsa_core.models.paths import is_plain, require_plain
from gsa_worker.runners.base import Workplace
from gsa_worker.runners.failures import WorkerUnfit

OLD_TIME_NS = 10**18
"""Placed files that outputs are read from get this time (in 2001), which any writing changes."""


def remove_folder(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        # The solver made some of it read-only.
        with suppress(OSError):
            folder.chmod(0o700)
            for parent, children, _ in os.walk(folder):
                for child in (Path(parent, name) for name in children):
                    if not child.is_symlink():
                        child.chmod(0o700)
        shutil.rmtree(folder, ignore_errors=True)


class RunFolder:
    """All that is known of one program's run, so that any process can go on with it.

    The program works in `path`. Its log and the list of what it was given lie beside that.
    """

    def __init__(self, home: Path) -> None:
        self.home, self.path = home, home / "run"
        self.logs = {stream: home / stream for stream in STREAMS}
        self._given_list = home / "given.json"

    @property
    def post(self) -> "RunFolder":
        return RunFolder(self.home / "post")

    def populate(
        self, workplace: Workplace, left_out: Callable[[str], bool], filled: Mapping[str, bytes]
    ) -> None:
        """Put in the model's files and the filled ones."""
        self.path.mkdir(parents=True)
        for name in _files_in(workplace.model_folder):
            if not left_out(name):
                shutil.copy(workplace.model_folder / name, self.place(name))
                _mend_script(self.path / name)
        for name, content in filled.items():
            self.place(name).write_bytes(content)
            _mend_script(self.path / name)
        for log in self.logs.values():
            log.touch()

    def place(self, name: str) -> Path:
        """Where to write a file of this name."""
        require_plain(name)
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        return self.path / name

    def seal(self, workplace: Workplace, read: Collection[str]) -> None:
        """Add the shared files, and note all that is here, to tell it from what gets written."""
        # Some file systems count in whole seconds, so a time that is just past would not do.
        earlier = time.time_ns() - 3 * 10**9
        for name in _files_in(self.path):
            moment = OLD_TIME_NS if name in read else earlier
            os.utime(self.path / name, ns=(moment, moment))
        workplace.place_shared(self.path)
        given = {name: _stamp(self.path / name) for name in _files_in(self.path)}
        self._given_list.write_text(json.dumps(given))

    def add_to_log(self, stream: str, chunk: bytes) -> None:
        with self.logs[stream].open("ab") as log:
            log.write(chunk)

    def written(self) -> dict[str, Path]:
        """The files that the program made or changed. Links that lead outside are not followed."""
        given, top = json.loads(self._given_list.read_text()), self.home.resolve() / self.path.name
        found = {}
        for name in _files_in(self.path):
            target = Path(os.path.realpath(self.path / name))
            is_inside = target.is_relative_to(top) and target.is_file()
            is_usable = is_inside and is_plain(name) and os.access(target, os.R_OK)
            if is_usable and given.get(name) != _stamp(target):
                found[name] = target
        return found

    def result(self, name: str, written: Mapping[str, Path]) -> Path | None:
        """A file that the program wrote, also if it is reached through a link to a folder."""
        target = Path(os.path.realpath(self.path / name))
        return written.get(name) or (target if target in written.values() else None)

    def launchable(self, arguments: list[str], search_path: str) -> list[str]:
        """The command line with the program's full path, and an interpreter if it needs one."""
        name, *others = arguments
        own = self.path / name
        if not Path(name).is_absolute() and own.is_file():
            own.chmod(0o755)
        elif found := shutil.which(own if "/" in name else name, path=search_path):
            own = Path(found)
        else:
            raise WorkerUnfit(
                f"the program {name!r} was not found, or may not be run, on the worker; install "
                "it there, add it to files, or set queue to workers that have it"
            )
        return [*_interpreter_of(own), str(own), *others]

    def absence_of(self, name: str) -> str:
        """Why a file is not among the written ones."""
        if not Path(os.path.realpath(self.path / name)).is_relative_to(self.path.resolve()):
            return f"made {name} a link to a file outside its folder, which is not read"
        if (self.path / name).is_file():
            return f"did not write {name}, which is still the copy from the model's files"
        found = ", ".join(sorted(entry.name for entry in self.path.iterdir()))
        return f"wrote no {name} (its folder holds {found:.300})"


def _files_in(folder: Path) -> list[str]:
    return sorted(
        Path(parent, name).relative_to(folder).as_posix()
        for parent, _, names in os.walk(folder)
        for name in names
    )


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_mtime_ns, status.st_size]


def _mend_script(path: Path) -> None:
    """Undo what Windows does to a script: the lost mode, CRLF and a byte-order mark."""
    with path.open("rb") as file:
        first_line = file.readline(500)
    if first_line.removeprefix(codecs.BOM_UTF8).startswith(b"#!") or path.suffix == ".sh":
        if first_line.endswith(b"\r\n") or first_line.startswith(codecs.BOM_UTF8):
            content = path.read_bytes().removeprefix(codecs.BOM_UTF8)
            path.write_bytes(content.replace(b"\r\n", b"\n"))
        path.chmod(0o755)


def _interpreter_of(program: Path) -> list[str]:
    try:
        with program.open("rb") as file:
            start = file.read(500)
    except PermissionError:
        return []
    if start.startswith(b"#!"):
        words = start[2:].partition(b"\n")[0].split()
        if words and not Path(os.fsdecode(words[0])).exists():
            raise WorkerUnfit(
                f"{program.name} starts with #!{os.fsdecode(words[0])}, which is not on the worker"
            )
        return []
    if b"\0" in start:
        return []
    return [sys.executable if program.suffix == ".py" else "/bin/sh"]
