"""Registered models. A version is a hash of a model's settings and files."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from gsa_core.errors import StudyError, suggestion
from gsa_core.jobs import RegisteredModel
from gsa_core.models import Model
from gsa_core.models.bundle import Bundle, FileFacts, Manifest
from gsa_store.database import AnyRow, AnySelect
from gsa_store.errors import NotFoundError
from gsa_store.file_store import hold_files
from gsa_store.jobs import FULL_RUN_SECONDS, Definition, JobRow
from gsa_store.packing import digest_of
from gsa_store.tables import bundles, jobs, models


class Keys(NamedTuple):
    """Each is equal for two models if their runs are the same up to that step."""

    solver: bytes
    reading: bytes
    """After `post` and the reading of outputs."""
    reader: bytes
    """After the derived outputs too."""

    @classmethod
    def of_job(cls, job: JobRow | Definition) -> "Keys":
        return cls(job.solver_key, job.reading_key or job.reader_key, job.reader_key)


@dataclass(frozen=True)
class ModelVersion:
    """A model as a job uses it. One written into its study has no name and no files."""

    model: Model
    name: str | None
    version: str
    bundle_digest: str | None
    manifest: Manifest = field(default_factory=Manifest)

    @classmethod
    def of(cls, model: Model, name: str | None = None, digest: str | None = None) -> "ModelVersion":
        settings = model.model_dump(mode="json", exclude_defaults=True)
        has_files = model.paths or model.shared_paths
        version = digest_of(settings, digest if has_files else None).hex()[:16]
        return cls(model, name, version, digest)

    def keys(self, team: str, input_names: Sequence[str]) -> Keys:
        """A part that a model does not have is left out, which keeps older runs' keys valid."""
        model, files = self.model, self.manifest
        order = list(input_names) if model.takes_inputs_by_position else None
        solver = digest_of(team, model.solver_identity(), files.solver_digest, order)
        reading = digest_of(model.reader_identity(), *filter(None, [files.post_digest]))
        derived = model.derived_identity()
        return Keys(solver, reading, digest_of(reading.hex(), derived) if derived else reading)


def push_model(
    db: sa.Connection, team: str, name: str, model: Model, bundle: Bundle, *, draft: bool
) -> RegisteredModel:
    """Register a version. A name means its newest version, and a draft only if it has no other."""
    sizes = {path: len(content) for path, content in bundle.files.items()}
    sizes |= {path: facts.size for path, facts in bundle.shared.items()}
    digests = [facts.digest for facts in bundle.shared.values()]
    held = hold_files(db, team, digests) if digests else {}
    for path, facts in bundle.shared.items():
        if held.get(facts.digest) != facts.size:
            raise StudyError(f"{path!r} is not stored; send it to /files first", "shared")
    stored = sa.select(bundles.c.digest).where(bundles.c.digest == bundle.digest)
    if db.scalar(stored.with_for_update(read=True, key_share=True)) is None:
        content = {"digest": bundle.digest, "sizes": sizes, "archive": bundle.to_archive()}
        shared = {path: facts.model_dump() for path, facts in bundle.shared.items()}
        content |= {"shared": shared, "shared_digests": digests}
        db.execute(insert(bundles).values(content).on_conflict_do_nothing())
    version = ModelVersion.of(model, name, bundle.digest).version
    entry = insert(models).values(
        team=team,
        name=name,
        version=version,
        model=model.model_dump(mode="json", exclude_none=True),
        bundle_digest=bundle.digest,
        draft=draft,
    )
    again = {"pushed_at": sa.func.now(), "draft": draft}
    may_move = models.c.draft if draft else None
    db.execute(entry.on_conflict_do_update("models_pkey", set_=again, where=may_move))
    return find_model(db, team, f"{name}@{version}")[0]


def list_models(db: sa.Connection, team: str, name: str | None = None) -> list[RegisteredModel]:
    """Every version of one name, newest first, or else the newest version of each name."""
    query = _versions(team)
    query = query.where(models.c.name == name) if name else query.distinct(models.c.name)
    return [_shown(row) for row in db.execute(query)]


def find_model(db: sa.Connection, team: str, reference: str) -> tuple[RegisteredModel, str]:
    """The model called `name` or `name@version`, and the digest of its bundle."""
    name, _, version = reference.partition("@")
    query = _versions(team).where(models.c.name == name)
    row = db.execute(query.where(models.c.version.startswith(version, autoescape=True))).first()
    if row is None:
        known = [f"{m.name}@{m.version}" if version else m.name for m in list_models(db, team)]
        hint = suggestion(reference, known) if known else "push one with gsa model push"
        raise NotFoundError(f"No model is registered as {reference!r}; {hint}")
    return _shown(row), row.bundle_digest


def delete_model(db: sa.Connection, team: str, name: str) -> None:
    """Forget every version. Jobs keep the files that they use."""
    if not db.execute(models.delete().where(models.c.team == team, models.c.name == name)).rowcount:
        raise NotFoundError(f"No model is registered as {name!r}.")
    delete_unused_bundles(db)


def delete_unused_bundles(db: sa.Connection) -> None:
    used = sa.union(sa.select(models.c.bundle_digest), sa.select(jobs.c.bundle_digest)).subquery()
    unused = sa.select(bundles.c.digest).where(~sa.exists().where(used.c[0] == bundles.c.digest))
    db.execute(
        bundles.delete().where(bundles.c.digest.in_(unused.with_for_update(skip_locked=True)))
    )


def load_bundle(db: sa.Connection, digest: str | None) -> Bundle:
    if digest is None:
        return Bundle()
    archive = db.execute(sa.select(bundles.c.archive).where(bundles.c.digest == digest))
    return replace(Bundle.from_archive(archive.scalar_one()), shared=load_shared(db, digest))


def load_shared(db: sa.Connection, digest: str | None) -> dict[str, FileFacts]:
    shared = db.scalar(sa.select(bundles.c.shared).where(bundles.c.digest == digest))
    return {path: FileFacts(**facts) for path, facts in (shared or {}).items()}


def seconds_per_run(db: sa.Connection, team: str, version: str) -> float | None:
    seconds: float | None = db.scalar(_pace(team, version))
    return seconds


def _pace(team: str, version: Any) -> AnySelect:
    # A job with coarse runs counts as one run, of its full runs' mean time.
    has_coarse = jobs.c.coarse > 0
    seconds = sa.case((has_coarse, FULL_RUN_SECONDS), else_=jobs.c.timed_seconds)
    count = sa.case((seconds.is_(None), 0), (has_coarse, 1), else_=jobs.c.timed_runs)
    mean = sa.func.sum(seconds) / sa.cast(sa.func.nullif(sa.func.sum(count), 0), sa.Double)
    return sa.select(mean).where(jobs.c.team == team, jobs.c.model_version == version)


def _versions(team: str) -> AnySelect:
    pace = _pace(team, models.c.version).scalar_subquery().label("seconds_per_run")
    return (
        sa.select(models, bundles.c.sizes.label("files"), pace)
        .join(bundles)
        .where(models.c.team == team)
        .order_by(models.c.name, models.c.draft, models.c.pushed_at.desc())
    )


def _shown(row: AnyRow) -> RegisteredModel:
    return RegisteredModel(**{name: getattr(row, name) for name in RegisteredModel.model_fields})
