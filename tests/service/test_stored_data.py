"""What users have stored keeps opening: after migrations, and from a backup."""

import hashlib
import shutil
import subprocess
import uuid
from pathlib import Path

import meshio
import pytest
import sqlalchemy as sa
from alembic import command

from gsa_cli.embedded.postgres import binaries
from gsa_client import Client
from gsa_migrations import alembic_config, migrate
from gsa_store.database import connect
from gsa_store.file_store import FileStore
from gsa_store.settings import Settings
from gsa_store.tables import metadata
from tests.cluster import Cluster, run_gsa, wait_for
from tests.service.stored.make import SHARED_FILE, TOKEN
from tests.service.studies import Solver, assert_shares, finished, linear
from tests.service.test_run_files import MESH, POST, Project

STORED = sorted((Path(__file__).parent / "stored").glob("*.sql"))

# Alembic's own comparison leaves out checks, generated columns and the conditions of indexes.
_DEFINITIONS = """
    SELECT replace(indexdef, schemaname || '.', '') FROM pg_indexes WHERE schemaname = %(schema)s
    UNION SELECT conname || replace(pg_get_constraintdef(oid), %(schema)s || '.', '')
          FROM pg_constraint WHERE connamespace = %(schema)s::regnamespace
    UNION SELECT concat_ws(' ', table_name, column_name, udt_name, is_nullable, column_default,
                           generation_expression)
          FROM information_schema.columns WHERE table_schema = %(schema)s
    UNION SELECT typname || enumsortorder || enumlabel
          FROM pg_enum JOIN pg_type ON pg_type.oid = enumtypid
          WHERE typnamespace = %(schema)s::regnamespace
"""


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as cluster:
        cluster.engine = connect(Settings(database_url=cluster.postgres.url))
        yield cluster
        cluster.engine.dispose()


def test_the_migrated_schema_is_the_declared_one(cluster):
    migrate(cluster.engine)
    with cluster.engine.begin() as db:
        migrated = set(db.exec_driver_sql(_DEFINITIONS, {"schema": "public"}).scalars())
        db.execute(sa.text("CREATE SCHEMA declared; SET LOCAL search_path = declared"))
        metadata.create_all(db)
        declared = set(db.exec_driver_sql(_DEFINITIONS, {"schema": "declared"}).scalars())
    assert declared == {
        each for each in migrated if "alembic" not in each and "version_num" not in each
    }


def test_a_schema_from_a_newer_version_is_refused(cluster):
    migrate(cluster.engine)
    cluster.sql("UPDATE alembic_version SET version_num = '9999'")
    refused = run_gsa("worker", env=cluster.environment)
    assert (refused.returncode, "newer" in refused.stderr) == (1, True)


@pytest.mark.parametrize("dump", STORED, ids=lambda path: path.stem)
def test_a_stored_database_opens_whole_and_its_jobs_go_on(cluster, dump):
    with cluster.engine.begin() as db:
        command.upgrade(alembic_config(db), dump.stem)
    cluster.sql(dump.read_text())
    migrate(cluster.engine)
    cluster.start()
    client = Client(cluster.url, TOKEN)
    jobs = {status.name: client.job(status.id) for status in client.jobs()}

    done = jobs["done"]
    assert_shares(done.result())
    assert [run.outputs["y"] - run.inputs["x1"] - 2 * run.inputs["x2"] for run in done.runs()] == (
        pytest.approx([0] * 9, abs=1e-12)
    )
    assert done.save_report(cluster.folder / "report.html").stat().st_size
    assert [run.reason for run in jobs["incomplete"].runs("failed")] == ["output 'y' is NaN"] * 3
    assert jobs["learnt"].result().predict({"x1": 0.5, "x2": 0.25})["y"].mean == pytest.approx(
        [1], abs=0.01
    )
    assert jobs["table"].result().columns["y"] == "output"

    assert list(client.model("solver").files) == ["model.py"]
    assert finished(client.submit(jobs["shared"].study())).runs.executed == 0
    repeated = finished(client.submit(jobs["learnt"].study()))
    assert (repeated.runs.reused, repeated.runs.executed) == (16, 0)
    for name in ("half run", "half learnt"):
        before = jobs[name].status().progress
        assert 0 < before.done < before.at_most
        assert_shares(finished(jobs[name].retry()), 0.02)
    if dump.stem >= "0002":
        assert_files_curves_and_fields_open(client, jobs, cluster.folder)


def assert_files_curves_and_fields_open(client, jobs, folder):
    # M-DRM takes x1 + 2·x2 for a product, whose factors have mean squares of 28/27 and 31/27.
    shaped, shares = jobs["shaped"], [0, (1 - 27 / 28) / (1 - 27**2 / (28 * 31)), 1]
    run = next(shaped.runs())
    x1, x2 = run.inputs["x1"], run.inputs["x2"]
    assert run.outputs["curve"]["values"] == [x2, x1 + 2 * x2, x1]
    again = client.submit(shaped.study() | {"seed": 1})
    assert finished(again).runs.executed == 0
    for job in (shaped, again):
        curve = job.result().outputs["curve"]
        assert (curve.axis.name, curve.axis.values[-1]) == ("time", 1)
        field = meshio.read(job.save_field(folder / "field.vtu", "field"))
        assert field.point_data["total:x1"] == pytest.approx(shares, abs=1e-5)

    (kept,) = jobs["files"].save_files(1, folder / "kept", "job.frd")
    assert kept.read_bytes() == SHARED_FILE
    assert jobs["files"].log(1).startswith("y=")
    more = client.submit(jobs["files"].study() | {"method": "urq"})
    assert_shares(finished(more))
    corner = 0.5 * 0.5 * 0.25
    assert jobs["failure"].result().outputs["y"].probability == pytest.approx(corner, rel=0.1)


def test_a_file_stored_outside_postgres_is_found_under_its_name(service, tmp_path):
    digest, file_id = hashlib.sha256(SHARED_FILE).hexdigest(), str(uuid.uuid4())
    (tmp_path / digest[:2]).mkdir()
    (tmp_path / digest[:2] / f"{digest}-{file_id}").write_bytes(SHARED_FILE)
    service.sql(
        "INSERT INTO stored_files (id, team, digest, size, is_outside, is_whole, held_until) "
        "VALUES (%s, %s, %s, %s, true, true, now() + '1 day')",
        *(file_id, file_id, digest, len(SHARED_FILE)),
    )
    settings = Settings(database_url=service.postgres.url, files_url=tmp_path.as_uri())
    engine = connect(settings)
    assert b"".join(FileStore(engine, settings).read(file_id, digest)) == SHARED_FILE
    service.sql("DELETE FROM stored_files WHERE id = %s", file_id)
    engine.dispose()


def test_a_backup_taken_in_mid_job_is_restored_and_finished(cluster, tmp_path):
    files, copied = tmp_path / "files", tmp_path / "copied"
    cluster.environment["GSA_FILES_URL"] = str(files)
    worker = cluster.start()
    done = finished(cluster.client.submit(linear()))
    project = Project(tmp_path, cluster)
    solved = project.run()
    solver = Solver(tmp_path, 'time.sleep(0.21); x1 > 0.8 and hold_while("held")')
    solver.set("held")
    job = cluster.client.submit(solver.study())
    wait_for(lambda: sum(x1 > 0.8 for x1, _ in solver.starts()) == 2, "two held solves")
    recorded = job.status().progress.done
    backup = tmp_path / "gsa.dump"
    dump = [binaries() / "pg_dump", "--format=custom", f"--file={backup}", cluster.postgres.url]
    subprocess.run(dump, check=True)
    shutil.copytree(files, copied)
    worker.kill()
    shutil.rmtree(files)

    (tmp_path / "elsewhere").mkdir()
    with Cluster(tmp_path / "elsewhere", GSA_FILES_URL=copied) as restored:
        target = f"--dbname={restored.postgres.url}"
        subprocess.run([binaries() / "pg_restore", "--no-owner", target, backup], check=True)
        restored.start_api()
        solver.clear("held")
        restored.start_worker()
        assert restored.client.job(done.job).result() == done
        assert_shares(finished(restored.client.job(job.id)))
        project.client = Client(restored.url, project.token)
        [kept] = project.client.job(solved.id).save_files(1, tmp_path, "job.frd")
        assert kept.read_bytes() == MESH[:300_000]
        project.write("post.sh", f"cmp -n 300000 mesh.inp job.frd && {POST}")
        assert (finished(project.run()).runs.reused, project.solves()) == (5, 5)
    assert recorded > 0
    assert solver.starts().total() == 9 + 2
