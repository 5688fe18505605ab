"""The kinds of column that the tables share."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import UUID

metadata = sa.MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
    }
)

Id = UUID(as_uuid=False)
Time = sa.DateTime(timezone=True)
Json = sa.JSON(none_as_null=True)


def required(name: str, kind: Any, *rules: Any, default: str | None = None) -> sa.Column[Any]:
    return sa.Column(name, kind, *rules, nullable=False, server_default=default)


def count(name: str) -> sa.Column[int]:
    return required(name, sa.Integer, default="0")


def flag(name: str) -> sa.Column[bool]:
    return required(name, sa.Boolean, default="false")


def now(name: str) -> sa.Column[datetime]:
    return sa.Column(name, Time, nullable=False, server_default=sa.func.now())


def job_id() -> sa.Column[str]:
    return required("job_id", Id, sa.ForeignKey("jobs.id", ondelete="CASCADE"))
