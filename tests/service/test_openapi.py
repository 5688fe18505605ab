"""The OpenAPI document is a promise: it is kept as a snapshot, and the routes are fuzzed by it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cluster import ADMIN_TOKEN, ROOT, Cluster
from tests.service.studies import finished, linear

SNAPSHOT = ROOT / "docs/openapi.json"


def test_the_document_is_the_one_that_was_published(service):
    """After an addition, renew it with RENEW_SNAPSHOT=1. A removal in its diff is a break."""
    document = service.http.get(f"{service.url}/openapi.json").json()
    if os.environ.get("RENEW_SNAPSHOT"):
        SNAPSHOT.write_text(json.dumps(document, indent=1, sort_keys=True) + "\n")
    assert document == json.loads(SNAPSHOT.read_text())


def test_the_documented_example_is_accepted(service):
    paths = service.http.get(f"{service.url}/openapi.json").json()["paths"]
    example = paths["/api/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]["example"]
    assert finished(service.client.submit(example)).outputs["tip"].ranking()[0] == "F"


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(tmp_path):
    with Cluster(tmp_path) as cluster:
        worker = cluster.start()
        job = finished(cluster.client.submit(linear({"name": "auto", "budget": 12}))).job
        # Generated studies may name any program or address, so nothing is left to run them.
        worker.terminate()
        worker.wait()
        (tmp_path / "schemathesis.toml").write_text(f'[parameters]\njob_id = "{job}"\n')
        command = [
            Path(sys.executable).with_name("schemathesis"),
            *(
                "run",
                f"{cluster.url}/openapi.json",
                "--header",
                f"Authorization: Bearer {ADMIN_TOKEN}",
            ),
            *("--checks", "not_a_server_error", "--phases", "examples,fuzzing", "--seed", "1"),
            *(
                "--max-examples",
                os.environ.get("FUZZ_EXAMPLES", "12"),
                "--suppress-health-check",
                "all",
            ),
            *("--exclude-operation-id", "delete_job", "--exclude-operation-id", "prune_jobs"),
            # The server would write to a generated address.
            *("--exclude-operation-id", "add_recipient"),
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-6000:]
        assert "A request failed" not in cluster.log()
