"""Confining a model's processes with bubblewrap: what they see, and what they leave behind."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path

import gsa_core
from gsa_core.errors import StudyError
from gsa_worker.runners import scripts

_PROGRAMS = ("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64")
# Not all of /etc, where an administrator keeps the service's own passwords.
_CONFIGURATION = (
    *("/etc/alternatives", "/etc/ld.so.cache", "/etc/localtime", "/etc/os-release"),
    *("/etc/passwd", "/etc/group", "/etc/hosts", "/etc/openmpi", "/etc/fonts"),
    "/sys/devices/system",  # from which solvers count cores and caches
)
_NETWORK_CONFIGURATION = (
    *("/etc/resolv.conf", "/etc/nsswitch.conf", "/etc/services"),
    *("/etc/ssl/certs", "/etc/pki/tls/certs", "/etc/pki/ca-trust"),
)
_HARMLESS_VARIABLES = ("LANG", "LANGUAGE", "LC_*", "TZ", "OMP_*", "*_NUM_THREADS", "OPENBLAS_*")
_SIGNALLED = 128
"""Like a shell, bubblewrap reports death by a signal as this plus the signal's number."""


class CannotConfine(Exception):
    """This machine does not let models be confined."""


@dataclass(frozen=True)
class Confinement:
    paths: tuple[Path, ...] = ()
    """What the administrator adds for solvers, read-only."""
    variables: tuple[str, ...] = ()
    """Patterns of the worker's variables that models get."""
    has_network: bool = False
    private: tuple[Path, ...] = ()
    """The service's own folders, which stay hidden even inside one of `paths`."""

    def command(
        self, arguments: Sequence[str], folder: Path, shared: Iterable[Path] = ()
    ) -> list[str]:
        """The command line that runs `arguments` in `folder`, with `shared` read-only beside it."""
        own = [word for path in shared for word in ("--ro-bind", str(path), str(path))]
        own += ["--bind", str(folder), str(folder), "--chdir", str(folder)]
        return [*self._walls, *own, "--", *arguments]

    def environment(self, inherited: Mapping[str, str]) -> dict[str, str]:
        """Only what is known to be harmless, since any other variable may hold a secret."""
        patterns = (*_HARMLESS_VARIABLES, *self.variables)
        kept = {k: v for k, v in inherited.items() if any(fnmatchcase(k, p) for p in patterns)}
        return {"HOME": "/tmp", **kept}

    def shows(self, path: Path) -> bool:
        """Whether every confined process sees this absolute path."""
        holders = [place for place in self._view if path.is_relative_to(place)]
        return bool(holders) and self._view[holders[-1]]

    def require_working(self) -> None:
        """Start Python as a model would be started. Raises `CannotConfine` with the reason."""
        for path in self.paths:
            if not path.exists():
                raise StudyError(f"{path} does not exist", "--confine-path")
            if path == Path("/") or path.parts[1] in ("proc", "dev"):
                raise StudyError(f"{path} would show models the whole machine", "--confine-path")
        with tempfile.TemporaryDirectory(prefix="gsa-confined-") as folder:
            trial = subprocess.run(
                self.command([sys.executable, "-I", "-S", "-c", ""], Path(folder)),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                env=self.environment(os.environ),
            )
        if trial.returncode:
            raise CannotConfine(
                f"{trial.stderr.decode(errors='replace').strip()} (bubblewrap needs unprivileged "
                "user namespaces, which a container or a site's policy may forbid)"
            )

    @cached_property
    def _view(self) -> dict[Path, bool]:
        """Whether each place is shown or hidden. Outer places come first, and inner ones win."""
        python = {sys.prefix, sys.base_prefix, sys.exec_prefix, sys.base_exec_prefix}
        network = _NETWORK_CONFIGURATION if self.has_network else ()
        system = [*_PROGRAMS, *_CONFIGURATION, *network, *python]
        own = [*scripts.__path__, *gsa_core.__path__]
        shown = {Path(each) for each in (*system, *own, *self.paths)}
        shown |= {path.resolve() for path in (*map(Path, python), *self.paths)}
        view = {path: True for path in shown if path.exists()}
        for place in list(view):
            for private in (path.resolve() for path in self.private):
                if private.is_relative_to(place.resolve()):
                    # One that is made later could not be covered, since the view is read-only.
                    private.mkdir(mode=0o700, parents=True, exist_ok=True)
                    view[place / private.relative_to(place.resolve())] = False
        return dict(sorted(view.items()))

    @cached_property
    def _walls(self) -> list[str]:
        if not (program := shutil.which("bwrap")):
            raise CannotConfine("bubblewrap is not installed; on Debian, apt install bubblewrap")
        words = [program, "--unshare-all", "--unshare-user", "--cap-drop", "ALL"]
        words += ["--share-net"] if self.has_network else []
        words += ["--die-with-parent", "--proc", "/proc", "--dev", "/dev", "--tmpfs", "/tmp"]
        for place, is_shown in self._view.items():
            if str(place) in _PROGRAMS and place.is_symlink() and self.shows(place.resolve()):
                words += ["--symlink", str(place.resolve()), str(place)]  # quicker than a mount
            elif is_shown and not self.shows(place.parent):
                words += ["--ro-bind-try", str(place), str(place)]
            elif not is_shown and self.shows(place.parent):
                words += ["--tmpfs", str(place)]
        return words


def status_of_confined(status: int) -> int:
    """The exit status, or minus the signal, of the process inside."""
    return _SIGNALLED - status if _SIGNALLED < status < _SIGNALLED + signal.NSIG else status


def remove_outward_links(folder: Path, shared: Iterable[Path] = ()) -> None:
    """Once its processes have ended, make a folder safe for the worker, which is not confined.

    Otherwise whatever the worker reads or prepares there next could be any file of its own.
    """
    allowed = [place.resolve() for place in (folder, *shared)]
    try:
        unseen = [folder]
        while unseen:
            inner = unseen.pop()
            inner.chmod(0o700)
            for entry in list(os.scandir(inner)):
                if entry.is_symlink():
                    _settle_link(Path(entry.path), allowed)
                elif entry.is_dir():
                    unseen.append(Path(entry.path))
    except OSError:
        if folder.exists():  # What cannot be checked must not be read.
            aside = folder.rename(tempfile.mkdtemp(prefix="unchecked-", dir=folder.parent))
            folder.mkdir(mode=0o700)
            shutil.rmtree(aside, ignore_errors=True)


def _settle_link(link: Path, allowed: Sequence[Path]) -> None:
    """A link that stays points straight at its target: a way through /proc could change later."""
    try:
        target = Path(os.path.realpath(link, strict=True))
    except (OSError, RecursionError):
        target = None
    link.unlink()
    if target and any(target.is_relative_to(place) for place in allowed):
        link.symlink_to(target)
