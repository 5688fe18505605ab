"""Telling this machine from others that share its database or its folders."""

import socket
from contextlib import suppress
from pathlib import Path

import psutil


def machine_id() -> str:
    """Containers can share a host name, so the kernel's boot and pid namespace count too."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {Path('/proc/self/ns/pid').readlink()}"
    return f"{socket.gethostname()} {psutil.boot_time():.0f}"
