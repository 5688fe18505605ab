"""Prometheus metrics. Totals are over all teams; a team's own figures go to it alone."""

from collections.abc import Iterator, Sequence

import sqlalchemy as sa
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from gsa_core.teams import Usage
from gsa_store.workers import list_workers, workload

_OF_A_TEAM = (
    (CounterMetricFamily, "solver_hours", "Hours of slots spent on its runs"),
    (GaugeMetricFamily, "busy_slots", "Slots that it holds"),
    (GaugeMetricFamily, "slot_limit", "The most slots that it may hold"),
    (GaugeMetricFamily, "stored_bytes", "Bytes that it stores"),
    (GaugeMetricFamily, "byte_limit", "The most bytes that it may store"),
)


class Metrics:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "gsa_requests", "Requests answered", ["route", "status"], registry=self._registry
        )
        self._seconds = Histogram(
            "gsa_request_seconds", "Time to answer", ["route"], registry=self._registry
        )
        self._registry.register(self)

    def observe(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def render(self, teams: Sequence[Usage]) -> bytes:
        return generate_latest(self._registry) + generate_latest(_TeamMetrics(teams))

    def collect(self) -> Iterator[GaugeMetricFamily]:
        with self._engine.connect() as db:
            (jobs, runs), workers = workload(db), list_workers(db)
        busy = sum(worker.busy for worker in workers)
        slots = {"busy": busy, "idle": sum(worker.slots for worker in workers) - busy}
        yield GaugeMetricFamily("gsa_workers", "Live workers", value=len(workers))
        for name, counts in (("jobs", jobs), ("runs", runs), ("slots", slots)):
            gauge = GaugeMetricFamily(f"gsa_{name}", f"The {name} in each state", labels=["state"])
            for state, count in counts.items():
                gauge.add_metric([state], count)
            yield gauge


class _TeamMetrics:
    def __init__(self, teams: Sequence[Usage]) -> None:
        self._teams = teams

    def collect(self) -> Iterator[Metric]:
        for kind, name, meaning in _OF_A_TEAM:
            family = kind(f"gsa_team_{name}", meaning, labels=["team"])
            for usage in self._teams:
                if (value := getattr(usage, name)) is not None:
                    family.add_metric([usage.team], value)
            yield family
