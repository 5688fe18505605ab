"""The FastAPI application."""

from functools import cache
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from gsa_api import dashboard
from gsa_api.guard import Guard
from gsa_api.metrics import Metrics
from gsa_api.openapi import describe
from gsa_api.problems import install_handlers
from gsa_api.routes import (
    PREFIX,
    follow_ups,
    jobs,
    licences,
    models,
    operations,
    plans,
    recipients,
    results,
    run_files,
    runs,
    shared_files,
    teams,
    tokens,
    uploads,
    what_if,
)
from gsa_api.services import Services
from gsa_store.settings import Settings


def create_app(settings: Settings) -> FastAPI:
    app = FastAPIOffline(
        title="gsa-service",
        version=version("gsa-service"),
        description="Global sensitivity analysis for expensive models.",
        redoc_url=None,
        static_url="/docs/static",
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.services = services = Services(settings)
    app.state.metrics = metrics = Metrics(services.engine)
    for module in (
        plans,
        jobs,
        follow_ups,
        what_if,
        results,
        runs,
        run_files,
        uploads,
        shared_files,
        models,
        tokens,
        teams,
        licences,
        recipients,
    ):
        app.include_router(module.router, prefix=PREFIX)
    app.include_router(operations.router)
    dashboard.install(app)
    install_handlers(app)
    app.add_middleware(Guard, settings=settings, metrics=metrics)
    app.openapi = cache(lambda: describe(app))  # type: ignore[method-assign]
    return app
