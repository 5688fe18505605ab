"""One machine at a time may run servers in a home, which several may see, as over NFS.

Postgres's own lock file holds a process id, which means nothing on another machine.
"""

import socket
from contextlib import suppress
from pathlib import Path

import psutil

from gsa_cli.embedded.home import Home
from gsa_cli.embedded.postgres import Postgres
from gsa_cli.errors import CommandError
from gsa_worker.machine import machine_id

_OWNER = "owner"
_LOCKS_STAY_LOCAL = ("gpfs", "beegfs", "panfs", "afs", "fuse", "glusterfs", "cifs", "smb", "9p")
_OPTIONS_OF_LOCAL_LOCKS = {"nolock", "local_lock=all", "local_lock=flock", "localflock", "noflock"}


def take_ownership(home: Home) -> None:
    """Refuse, having changed nothing, if another machine may be using the home.

    The caller holds the servers' lock.
    """
    owner, path, postgres = _owner_of(home), home.path / _OWNER, Postgres(home)
    if owner == machine_id():
        return
    # A server that an earlier version started has written no owner.
    if owner is not None or (postgres.lock_file.exists() and not postgres.process()):
        host = owner.partition(" ")[0] if owner else "another machine"
        if home.is_locked("users.lock") or home.is_locked(postgres.life_lock):
            raise _in_use(home, host, "If no gsa command runs there, run gsa list there once.")
        if owner and host != socket.gethostname() and not _shares_locks(home.path):
            raise _in_use(home, host, f"If {host} has gone for good, delete {path}.")
        for stale in (postgres.lock_file, path):
            stale.unlink(missing_ok=True)
        home.remove_sockets()
    try:
        with path.open("x") as file:  # Where locks stay local, this settles a race.
            file.write(machine_id())
    except FileExistsError:
        raise _in_use(home, "another machine", "It started at the same moment.") from None


def is_owner(home: Home) -> bool:
    return _owner_of(home) == machine_id()


def give_up_ownership(home: Home) -> None:
    (home.path / _OWNER).unlink(missing_ok=True)


def _owner_of(home: Home) -> str | None:
    with suppress(FileNotFoundError):
        return (home.path / _OWNER).read_text()
    return None


def _shares_locks(folder: Path) -> bool:
    """Whether a lock that looks free here is free on every machine."""
    mounts = [m for m in psutil.disk_partitions(all=True) if folder.is_relative_to(m.mountpoint)]
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return mount is None or not (
        mount.fstype.startswith(_LOCKS_STAY_LOCAL)
        or _OPTIONS_OF_LOCAL_LOCKS & set(mount.opts.split(","))
    )


def _in_use(home: Home, host: str, otherwise: str) -> CommandError:
    return CommandError(
        f"{home.path} is in use by {host}, and a second Postgres would destroy its data. "
        "To work with that machine, run gsa serve --host 0.0.0.0 there, and set GSA_URL and "
        "GSA_TOKEN here; workers on several machines need GSA_DATABASE_URL and GSA_BROKER_URL. "
        f"To work apart from it, set GSA_HOME to a folder of this machine's own. {otherwise}"
    )
