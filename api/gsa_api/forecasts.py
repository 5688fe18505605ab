"""What a plan says beyond its count of runs: which of them exist, and how long the rest take."""

from dataclasses import replace

from gsa_api.services import Services
from gsa_core.models import RunningModel
from gsa_core.models.bundle import Manifest
from gsa_core.study import Study
from gsa_core.study.cost import Plan, Reuse, first_points
from gsa_store import registry
from gsa_store.durations import duration_spread, slots_for
from gsa_store.forecast import forecast
from gsa_store.registry import ModelVersion
from gsa_store.starts import Wanted, find_start, with_start_resolved


def add_forecast(
    services: Services,
    team: str,
    study: Study,
    version: ModelVersion,
    planned: Plan,
    manifest: Manifest | None = None,
) -> None:
    """`manifest` stands for the files of a model that is not registered."""
    model = version.model
    if not version.name and manifest:
        version = replace(version, manifest=manifest)
    if version.name or manifest or not (model.paths or model.shared_paths):
        _add_reuse(services, team, study, version, planned)
    with services.engine.connect() as db:
        planned.seconds_per_run = registry.seconds_per_run(db, team, version.version)
        if isinstance(model, RunningModel) and model.brings_code:
            planned.duration_spread = duration_spread(db, team, version.version)
            planned.time_on(study, slots_for(db, team, model))


def _add_reuse(
    services: Services, team: str, study: Study, version: ModelVersion, planned: Plan
) -> None:
    with services.engine.connect() as db:
        study = with_start_resolved(db, team, study)
    if start := find_start(services.engine, Wanted(team, study, version)):
        planned.begin_with(start.summary())
        if start.is_named and start.is_read_alike and start.free:
            planned.reuse = Reuse(of=start.free, reused=start.free)
            return
    points = start.points if start and len(start.points) else first_points(study, planned.runs)
    if isinstance(version.model, RunningModel) and points is not None:
        with services.engine.connect() as db:
            planned.reuse = forecast(db, team, study, version, points)
