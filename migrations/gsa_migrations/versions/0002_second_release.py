"""Add what the second release stores"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _let_runs_warn()
    _survive_site_trouble()


def _let_runs_warn() -> None:
    op.add_column("runs", sa.Column("warnings", sa.JSON(), nullable=True))


def _survive_site_trouble() -> None:
    """Back-off, pauses, resting workers, and the worker of each run."""
