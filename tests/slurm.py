"""A real Slurm of one node on loopback, for tests and benchmarks."""

import getpass
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.cluster import free_port, wait_for

_DAEMONS = f"{os.environ['PATH']}:/usr/sbin"
# Slurm's daemons listen on the address of their host's name, so they get a host called localhost.
_AS_USER = [] if os.geteuid() == 0 else ["--map-current-user", "--keep-caps"]
_ON_LOOPBACK = ["unshare", *_AS_USER, "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "sh"]


def why_slurm_cannot_run():
    """None if it can."""
    for program in ("munged", "slurmctld", "slurmd", "sbatch", "unshare"):
        if not shutil.which(program, path=_DAEMONS):
            return f"{program} is not installed"
    trial = subprocess.run([*_ON_LOOPBACK, "true"], capture_output=True, text=True)
    return f"Slurm cannot be kept to loopback: {trial.stderr.strip()}" if trial.returncode else None


class Slurm:
    """Jobs of the partition `urgent` preempt those of `main`. Memory limits are enforced."""

    def __init__(self, cpus=16):
        self.folder = Path(tempfile.mkdtemp(prefix="slurm-"))  # short, since it holds sockets
        self.environment = {"SLURM_CONF": str(self.folder / "slurm.conf")}
        self._cpus, self._daemons = cpus, {}

    def __enter__(self):
        folder = self.folder
        folder.chmod(0o755)
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(os.urandom(64))
        (folder / "slurm.conf").write_text(self._configuration())
        try:
            files = {"key-file": "key", "socket": "munge", "pid-file": "pid", "seed-file": "seed"}
            options = [f"--{option}={folder / name}" for option, name in files.items()]
            self.start("munged", "--foreground", "--force", "--origin=127.0.0.1", *options)
            wait_for((folder / "munge").exists, "munge")
            self.start("slurmctld", "-D")
            self.start("slurmd", "-D", "-N", "localhost")
            wait_for(self._is_idle, "Slurm")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        try:
            if "slurmd" in self._daemons and self._daemons["slurmctld"].poll() is None:
                self.call("scancel", "--me")
                wait_for(lambda: not self.jobs(), "Slurm's jobs to end", 30)
        finally:
            for name in reversed(list(self._daemons)):
                self.stop(name)
            shutil.rmtree(self.folder, ignore_errors=True)

    def start(self, daemon, *options):
        with (self.folder / "log").open("ab") as log:
            self._daemons[daemon] = subprocess.Popen(
                [*_ON_LOOPBACK, daemon, *options],
                env={"PATH": _DAEMONS, **self.environment},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def stop(self, daemon):
        self._daemons[daemon].kill()
        self._daemons[daemon].wait()

    def call(self, *words, **options):
        options["env"] = options.get("env", os.environ) | self.environment
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def jobs(self, states="pending,running,completing,suspended"):
        """The state of each job by its id."""
        listed = self.call("squeue", "--noheader", f"--states={states}", "--format=%i %T")
        return dict(line.split() for line in listed.splitlines())

    def _is_idle(self):
        for daemon in self._daemons.values():
            assert daemon.poll() is None, (self.folder / "log").read_text()
        has_node = "slurmd started" in (self.folder / "log").read_text()
        return has_node and self.call("sinfo", "--noheader", "-p", "main", "-o", "%t") == "idle"

    def _configuration(self):
        folder, user = self.folder, getpass.getuser()
        settings = {
            "ClusterName": folder.name.replace("_", "-"),
            "SlurmctldHost": "localhost(127.0.0.1)",
            "SlurmctldPort": free_port(),
            "SlurmdPort": free_port(),
            "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
            "SlurmUser": user,
            "SlurmdUser": user,
            "AuthInfo": f"socket={folder}/munge",
            "StateSaveLocation": folder / "state",
            "SlurmdSpoolDir": folder / "spool",
            "SlurmctldPidFile": folder / "slurmctld.pid",
            "SlurmdPidFile": folder / "slurmd.pid",
            "MailProg": "/bin/true",
            "ProctrackType": "proctrack/linuxproc",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU_Memory",
            "DefMemPerCPU": 500,
            "JobAcctGatherType": "jobacct_gather/linux",
            "JobAcctGatherParams": "OverMemoryKill",
            "JobAcctGatherFrequency": 0,
            "PreemptType": "preempt/partition_prio",
            "PreemptMode": "REQUEUE",
            "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
            "SlurmdParameters": "config_overrides",
            "ReturnToService": 2,
            "KillWait": 3,
            "NodeName": f"localhost NodeAddr=127.0.0.1 CPUs={self._cpus} RealMemory=1000000",
        }
        partitions = ["main Default=YES PriorityTier=1", "urgent PriorityTier=2"]
        lines = [f"{name}={value}" for name, value in settings.items()]
        lines += [f"PartitionName={each} Nodes=localhost" for each in partitions]
        return "\n".join([*lines, ""])
