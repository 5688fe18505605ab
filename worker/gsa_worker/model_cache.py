"""The runners that a slot keeps open, and the model files that a worker keeps unpacked."""

import shutil
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from gsa_core.models import Model
from gsa_store.registry import load_bundle, load_shared
from gsa_worker.process import Process
from gsa_worker.runners import open_runner
from gsa_worker.runners.base import Runner, SharedFiles, Workplace
from gsa_worker.shared_cache import SharedCache

_MOST_OPEN = 3
_IDLE_SECONDS = 300


class ModelCache:
    def __init__(self, process: Process) -> None:
        self._process = process
        self._open: OrderedDict[str, tuple[Runner, Path]] = OrderedDict()
        self._in_use = threading.Lock()
        self._closing: threading.Timer | None = None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Outside this, runners close after a while: an idle model may hold memory or a licence."""
        if self._closing:
            self._closing.cancel()
        try:
            with self._in_use:
                yield
        finally:
            self._closing = threading.Timer(_IDLE_SECONDS, self._close_all)
            self._closing.daemon = True
            self._closing.start()

    def runner(self, key: str, model: Model, bundle_digest: str | None, team: str) -> Runner:
        if key not in self._open:
            if len(self._open) == _MOST_OPEN:
                self.close(next(iter(self._open)))
            crew = self._process.crew
            crew.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            scratch = Path(tempfile.mkdtemp(prefix="slot-", dir=crew.folder))
            workplace = self.workplace(model, bundle_digest, team, scratch, crew.settings.work_dir)
            self._open[key] = (open_runner(model, workplace), scratch)
        self._open.move_to_end(key)
        return self._open[key][0]

    def workplace(
        self, model: Model, digest: str | None, team: str, scratch: Path, cache: Path | None
    ) -> Workplace:
        """Shared files are cached in `cache`, which hard links need on the disk of `scratch`."""
        crew = self._process.crew
        return Workplace(
            self._model_folder(digest),
            scratch,
            crew.settings.max_kept_bytes,
            crew.confinement,
            self._shared(digest, team, cache) if model.shared_paths else SharedFiles(),
            crew.settings.kill_seconds,
        )

    def close(self, key: str) -> None:
        if key in self._open:
            runner, scratch = self._open.pop(key)
            runner.close()
            shutil.rmtree(scratch, ignore_errors=True)

    def _close_all(self) -> None:
        with self._in_use:
            for key in list(self._open):
                self.close(key)

    def _shared(self, digest: str | None, team: str, root: Path | None) -> SharedFiles:
        process, settings = self._process, self._process.crew.settings
        files, fetch = process.transact(load_shared, digest), partial(process.files.read, team)
        cache = SharedCache(root, settings.max_cache_bytes)
        return SharedFiles(
            list(files), lambda into: process.patiently(lambda: cache.place(files, fetch, into))
        )

    def _model_folder(self, digest: str | None) -> Path:
        root = self._process.crew.folder
        folder = root / f"model-{(digest or 'none')[:24]}"
        if not folder.exists():
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Unpacked aside and renamed, so that no other slot sees half a model.
            aside = Path(tempfile.mkdtemp(prefix="unpacking-", dir=root))
            try:
                self._process.transact(load_bundle, digest).unpack(aside)
                aside.rename(folder)
            except OSError:
                if not folder.exists():
                    raise
            finally:
                shutil.rmtree(aside, ignore_errors=True)
        return folder
