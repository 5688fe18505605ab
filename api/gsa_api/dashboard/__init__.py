"""The dashboard's pages, and the report."""

from fastapi import FastAPI

from gsa_api.dashboard import (
    assets,
    compare,
    drafts,
    job_page,
    pages,
    report,
    run_page,
    sign_in,
    team_page,
    what_if,
)
from gsa_api.routes import PREFIX


def install(app: FastAPI) -> None:
    """Add the pages and their static files."""
    for module in (sign_in, assets, pages, team_page, job_page, run_page, compare, drafts):
        app.include_router(module.router, include_in_schema=False)
    for module in (job_page, what_if, drafts):
        app.include_router(module.parts, prefix="/parts", include_in_schema=False)
    app.include_router(report.router, prefix=PREFIX)
