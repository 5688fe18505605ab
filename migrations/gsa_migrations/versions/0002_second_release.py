"""Add what the second release stores"""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _survive_site_trouble()


def _survive_site_trouble() -> None:
    """Back-off, pauses, resting workers, and the worker of each run."""
