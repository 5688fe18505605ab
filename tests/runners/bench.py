"""Opens runners as a slot would, without the service."""

import tempfile
import threading
from dataclasses import replace
from pathlib import Path

from gsa_core.models.bundle import Bundle
from gsa_core.study import parse_model
from gsa_worker.runners import open_runner
from gsa_worker.runners.base import RunRequest, Workplace


def as_bytes(files):
    return {path: c.encode() if isinstance(c, str) else c for path, c in (files or {}).items()}


def shell(script, outputs=("y",), **more):
    outputs = outputs if isinstance(outputs, dict) else list(outputs)
    return {"type": "command", "command": ["sh", "-c", script], "outputs": outputs, **more}


def run(runner, values=None, *, kept=None, keep=None, stop=None):
    request = RunRequest(1, {"x": 1.5} if values is None else values, kept, keep)
    (outcome,) = runner.run([request], stop or threading.Event())
    return outcome


class Bench:
    def __init__(self, folder, confinement=None):
        self._confinement = confinement
        self._folder, self._runners = folder, []

    def open(self, spec, files=None, kept_bytes=2**20, **more):
        home = Path(tempfile.mkdtemp(dir=self._folder))
        self.workplace = Workplace(
            home / "files", home / "scratch space", kept_bytes, self._confinement, **more
        )
        self.workplace.model_folder.mkdir()
        self.workplace.scratch.mkdir()
        Bundle(as_bytes(files)).unpack(self.workplace.model_folder)
        self._runners.append(open_runner(parse_model(spec), self.workplace))
        return self._runners[-1]

    def run(self, spec, files=None, values=None, **options):
        return run(self.open(spec, files), values, keep=self.keep, **options)

    def keep(self, kept):
        """Holds the files of the latest run, as the store would."""
        large = {f.digest: list(kept.chunks(f)) for f in kept.listing.files if f.digest}
        self.kept = replace(kept, large=lambda digest: iter(large[digest]))

    def kept_content(self):
        return {file.path: b"".join(self.kept.chunks(file)) for file in self.kept.listing.files}

    def close(self):
        for runner in self._runners:
            runner.close()
