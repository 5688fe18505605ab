"""Add what the second release stores"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _keep_large_files()
    _let_runs_warn()
    _survive_site_trouble()


def _keep_large_files() -> None:
    """The file store, shared files, and what is kept of runs."""

    def required(name: str, kind: Any, *rules: Any, **more: Any) -> sa.Column[Any]:
        return sa.Column(name, kind, *rules, nullable=False, **more)

    def of_run() -> list[sa.Column[Any]]:
        job = sa.ForeignKey("jobs.id", ondelete="CASCADE")
        return [required("job_id", sa.UUID(), job), required("key", sa.LargeBinary())]

    op.add_column("bundles", sa.Column("shared", sa.JSON()))
    op.add_column("bundles", sa.Column("shared_digests", sa.ARRAY(sa.Text())))
    op.create_index("bundles_by_shared", "bundles", ["shared_digests"], postgresql_using="gin")
    op.add_column("jobs", sa.Column("reading_key", sa.LargeBinary()))
    op.add_column("kept_files", required("is_solved", sa.Boolean(), server_default="true"))
    op.add_column("kept_files", sa.Column("listing", sa.JSON()))
    op.create_table(
        "stored_files",
        sa.Column("id", sa.UUID(), primary_key=True),
        required("team", sa.Text()),
        required("digest", sa.Text()),
        required("size", sa.BigInteger()),
        required("is_outside", sa.Boolean()),
        required("is_whole", sa.Boolean(), server_default="false"),
        required("held_until", sa.DateTime(timezone=True)),
        sa.Index(
            "stored_files_once", "team", "digest", unique=True, postgresql_where=sa.text("is_whole")
        ),
    )
    op.create_table(
        "file_chunks",
        required("file_id", sa.UUID(), sa.ForeignKey("stored_files.id", ondelete="CASCADE")),
        required("number", sa.Integer()),
        required("content", sa.LargeBinary()),
        sa.PrimaryKeyConstraint("file_id", "number"),
    )
    # Postgres's own compression is slower than its disk.
    op.execute("ALTER TABLE file_chunks ALTER content SET STORAGE EXTERNAL")
    op.create_table(
        "kept_outputs",
        *of_run(),
        required("reading_key", sa.LargeBinary()),
        required("outputs", sa.LargeBinary()),
        required("warnings", sa.JSON()),
        sa.PrimaryKeyConstraint("job_id", "key"),
        sa.Index("kept_outputs_by_key", "key"),
    )
    op.create_table(
        "file_uses",
        *of_run(),
        required("digest", sa.Text()),
        sa.PrimaryKeyConstraint("job_id", "key", "digest"),
        sa.Index("file_uses_by_digest", "digest"),
    )


def _let_runs_warn() -> None:
    op.add_column("runs", sa.Column("warnings", sa.JSON(), nullable=True))


def _survive_site_trouble() -> None:
    """Back-off, pauses, resting workers, and the worker of each run."""
