"""What every request can reach: settings, Postgres and the broker."""

from functools import lru_cache, partial
from typing import Annotated

from fastapi import Depends, Request

from gsa_api.rate_limit import RateLimiter
from gsa_store import access
from gsa_store.broker import Broker
from gsa_store.database import connect
from gsa_store.file_store import FileStore
from gsa_store.jobs import load_definition
from gsa_store.settings import Settings
from gsa_store.workers import wanted_slots


class Services:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.engine = connect(settings, pool_size=10, check_first=True)
        self.files = FileStore(self.engine, settings)
        self.broker = Broker(settings)
        self.admin_digest = access.digest(settings.admin_token.get_secret_value())
        self.rate_limiter = RateLimiter(settings.max_requests_per_second)
        self.definition = lru_cache(32)(partial(load_definition, self.engine))
        """By job id, with no check of the team: find the job first."""

    def call_workers(self, job_id: str) -> None:
        """After a commit that gave a job work. If Redis is away, the workers' sweep makes up."""
        self.broker.advance(job_id)
        with self.engine.connect() as db:
            wanted = wanted_slots(db)
        self.broker.wake(wanted)


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


Service = Annotated[Services, Depends(_services)]
