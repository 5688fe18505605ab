"""Stores a small database of the newest schema revision: python -m tests.service.stored.make

Run it once for each new revision. A file of a released revision is never written again.
"""

import json
import subprocess
import tempfile
from base64 import b64encode
from pathlib import Path

from gsa_cli.embedded.postgres import binaries
from gsa_client import Client
from gsa_store.access import digest
from tests.cluster import Cluster, wait_for
from tests.service.studies import ended, finished, linear

TOKEN = "the-token-of-the-stored-team"
SHARED_FILE = b"a mesh that all runs share\n"
_DATA = ("INSERT", "\t", "SELECT pg_catalog.setval")
_SHAPED = """
def f(x1, x2):
    values = [x2, x1 + 2 * x2, x1]
    return {
        "curve": {"axis": [0, 0.5, 1], "values": values, "name": "time"},
        "field": {
            "points": [[0, 0], [1, 0], [0, 1]],
            "cells": {"triangle": [[0, 1, 2]]},
            "values": values,
        },
    }
"""


def _submit_with_files(client, folder, name, model, files):
    for file, content in files.items():
        (folder / file).write_bytes(content)
    study = linear({"name": "mdrm", "points": 3}, name=name) | {"model": model}
    (folder / "study.json").write_text(json.dumps(study))
    return client.submit(folder / "study.json")


def _add_files_curves_and_fields(client, folder):
    """What revision 0002 first stored."""
    shaped = {"type": "python", "function": "shaped.py:f", "outputs": ["curve", "field"]}
    finished(_submit_with_files(client, folder, "shaped", shaped, {"shaped.py": _SHAPED.encode()}))
    solve = "cp mesh.inp job.frd; awk 'BEGIN { printf \"y=%.17g\", {{x1}} + 2 * {{x2}} }'"
    program = {
        "type": "command",
        "command": ["sh", "solve.sh"],
        "templates": ["solve.sh"],
        "shared_files": ["mesh.inp"],
        "keep": ["job.frd"],
        "outputs": {"y": {"regex": r"y=(\S+)"}},
    }
    files = {"solve.sh": solve.encode(), "mesh.inp": SHARED_FILE}
    finished(_submit_with_files(client, folder, "files", program, files))
    finished(client.submit(linear({"name": "failure", "above": 2.5}, name="failure")))


def fill(cluster):
    worker = cluster.start()
    cluster.client.create_token("stored", "admin")
    cluster.sql("UPDATE tokens SET digest = %s", digest(TOKEN))
    client = Client(cluster.url, TOKEN)
    model = {"type": "python", "function": "model.py:f", "outputs": ["y"]}
    files = {"model.py": b64encode(b"def f(x1, x2):\n    return x1 + 2 * x2\n").decode()}
    cluster.http_as(TOKEN).post("/models", json={"name": "solver", "model": model, "files": files})

    done = client.submit(linear(name="done") | {"model": "solver"})
    finished(done)
    ended(client.submit(linear(name="incomplete", formula="x1 + 2*x2 + 0*sqrt(0.8 - x1)")))
    learnt = client.submit(linear({"name": "auto", "budget": 16, "tolerance": 0}, name="learnt"))
    finished(learnt)
    table = learnt.save_runs(cluster.folder / "table")
    finished(client.analyze_table(table, "y", method="chatterjee"))
    # Whole numbers are the same points on every machine, so these runs must always be reused.
    whole = [{"name": n, "distribution": "integer", "lower": 0, "upper": 1} for n in ("x1", "x2")]
    shared = linear({"name": "saltelli", "samples": 16}, name="shared")
    finished(client.submit(shared | {"inputs": whole, "model": "solver"}))
    _add_files_curves_and_fields(client, cluster.folder)

    cluster.sql("""
        CREATE FUNCTION halt() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            NEW.state = 'cancelled'; RETURN NEW; END $$;
        CREATE TRIGGER halt BEFORE UPDATE ON jobs FOR EACH ROW
            WHEN (NEW.name LIKE 'half%' AND NEW.done >= 14) EXECUTE FUNCTION halt()
    """)
    for name, method in (
        ("half run", {"name": "pdd", "variate": 2, "degree": 2, "points": 7}),
        ("half learnt", {"name": "auto", "budget": 40, "tolerance": 0}),
    ):
        ended(client.submit(linear(method, name=name)))
    wait_for(lambda: not cluster.sql("SELECT 1 FROM claims"))
    worker.terminate()
    worker.wait()


def main():
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster:
        fill(cluster)
        [(revision,)] = cluster.sql("SELECT version_num FROM alembic_version")
        options = ["--data-only", "--column-inserts", "--rows-per-insert=1000"]
        command = [binaries() / "pg_dump", *options, "-T", "alembic_version", cluster.postgres.url]
        lines = subprocess.check_output(command, text=True).splitlines()
    rows = [line for line in lines if line.startswith(_DATA)]
    (Path(__file__).parent / f"{revision}.sql").write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    main()
