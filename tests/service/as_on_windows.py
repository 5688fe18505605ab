"""Runs `gsa` commands in a Python that lacks what it would lack on Windows.

Its argument is JSON: `modules` to import, and command lines to run with a server (`remote`) and
without (`alone`). It prints the exit status and output of each.
"""

import contextlib
import importlib
import io
import json
import os
import select
import signal
import socket
import sys
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

WINDOWS = {
    "sys_platform": "win32",
    "platform_system": "Windows",
    "os_name": "nt",
    "platform_machine": "AMD64",
}
UNIX_MODULES = {"fcntl", "grp", "pwd", "resource", "termios", "tty", "pty", "syslog", "readline"}
UNIX_NAMES = {
    os: "fork forkpty setsid killpg getpgid getuid geteuid getgid getegid setuid chown uname nice "
    "mkfifo sched_getaffinity register_at_fork wait wait4 statvfs sysconf getloadavg pread pwrite "
    "O_NOFOLLOW O_NONBLOCK O_CLOEXEC O_DIRECTORY WNOHANG",
    signal: "SIGHUP SIGKILL SIGALRM SIGVTALRM SIGCHLD SIGPIPE SIGQUIT SIGSTOP SIGCONT SIGUSR1 "
    "SIGUSR2 SIGWINCH alarm setitimer pause pthread_sigmask",
    select: "poll epoll",
    socket: "AF_UNIX",
}


def installed_on_windows():
    """The distributions that pip would install there, by their own markers."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    found, wanted = set(), [(each, {""}) for each in project["project"]["dependencies"]]
    while wanted:
        text, extras = wanted.pop()
        need = Requirement(text)
        applies = not need.marker or any(
            need.marker.evaluate(WINDOWS | {"extra": e}) for e in extras
        )
        if applies and canonicalize_name(need.name) not in found:
            found.add(canonicalize_name(need.name))
            with contextlib.suppress(metadata.PackageNotFoundError):
                wanted += [
                    (each, {"", *need.extras}) for each in metadata.requires(need.name) or ()
                ]
    return found | {"gsa-service"}


def absent_modules():
    installed = installed_on_windows()
    return UNIX_MODULES | {
        module
        for module, owners in metadata.packages_distributions().items()
        if not installed & set(map(canonicalize_name, owners))
        and module not in sys.stdlib_module_names
    }


def hide_unix():
    # These ask `sys.platform`, not the modules, what they may use.
    for name in (
        "asyncio",
        "subprocess",
        "multiprocessing",
        "concurrent.futures.thread",
        "getpass",
        "numpy",
    ):
        importlib.import_module(name)
    for name in absent_modules():
        sys.modules[name] = None
    for module, names in UNIX_NAMES.items():
        for name in names.split():
            vars(module).pop(name, None)


def run(words):
    from gsa_cli.main import main

    sys.argv, output = ["gsa", *words], io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        try:
            main()
        except SystemExit as end:
            return end.code or 0, output.getvalue()


if __name__ == "__main__":
    hide_unix()
    order = json.loads(sys.argv[1])
    for name in order["modules"]:
        importlib.import_module(name)
    remote = [run(words) for words in order["remote"]]
    del os.environ["GSA_URL"]
    print(json.dumps([remote, [run(words) for words in order["alone"]]]))
