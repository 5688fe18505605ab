"""Models, their files, and what is kept of runs."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from gsa_store.tables.columns import Id, Json, Time, flag, job_id, metadata, now, required

bundles = sa.Table(
    "bundles",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    required("sizes", Json),
    required("archive", sa.LargeBinary),
    sa.Column("shared", Json),  # the facts of each shared file, by name
    sa.Column("shared_digests", ARRAY(sa.Text)),
    sa.Index("bundles_by_shared", "shared_digests", postgresql_using="gin"),
)

stored_files = sa.Table(
    "stored_files",
    metadata,
    sa.Column("id", Id, primary_key=True),
    required("team", sa.Text),
    required("digest", sa.Text),
    required("size", sa.BigInteger),
    required("is_outside", sa.Boolean),  # at GSA_FILES_URL, and not in file_chunks
    flag("is_whole"),
    required("held_until", Time),  # not deleted before this, even if nothing uses it
    sa.Index(
        "stored_files_once", "team", "digest", unique=True, postgresql_where=sa.text("is_whole")
    ),
)

file_chunks = sa.Table(
    "file_chunks",
    metadata,
    required("file_id", Id, sa.ForeignKey("stored_files.id", ondelete="CASCADE")),
    required("number", sa.Integer),
    required("content", sa.LargeBinary),
    sa.PrimaryKeyConstraint("file_id", "number"),
)

models = sa.Table(
    "models",
    metadata,
    required("team", sa.Text),
    required("name", sa.Text),
    required("version", sa.Text),
    required("model", Json),
    required("bundle_digest", sa.Text, sa.ForeignKey("bundles.digest")),
    flag("draft"),
    now("pushed_at"),
    sa.PrimaryKeyConstraint("team", "name", "version"),
)

kept_files = sa.Table(
    "kept_files",
    metadata,
    job_id(),
    required("key", sa.LargeBinary),
    required("reader_key", sa.LargeBinary),
    flag("was_read"),
    required("archive", sa.LargeBinary),
    required("is_solved", sa.Boolean, default="true"),
    sa.Column("listing", Json),  # null if the archive is all that is known
    sa.PrimaryKeyConstraint("job_id", "key"),
    sa.Index("kept_files_by_key", "key"),
)

# What the model gave in runs that failed only in their derived outputs.
kept_outputs = sa.Table(
    "kept_outputs",
    metadata,
    job_id(),
    required("key", sa.LargeBinary),
    required("reading_key", sa.LargeBinary),
    required("outputs", sa.LargeBinary),
    required("warnings", Json),
    sa.PrimaryKeyConstraint("job_id", "key"),
    sa.Index("kept_outputs_by_key", "key"),
)

file_uses = sa.Table(
    "file_uses",
    metadata,
    job_id(),
    required("key", sa.LargeBinary),  # of the run; empty for a file of the whole job
    required("digest", sa.Text),
    sa.PrimaryKeyConstraint("job_id", "key", "digest"),
    sa.Index("file_uses_by_digest", "digest"),
)
