"""The settings of the API and the workers, read from GSA_* environment variables."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

if TYPE_CHECKING:
    from gsa_core.models.bundle import FileLimits

MEBIBYTE = 2**20


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="GSA_", env_ignore_empty=True, hide_input_in_errors=True
    )

    database_url: SecretStr = SecretStr("")
    broker_url: SecretStr = SecretStr("")
    files_url: SecretStr = SecretStr("")
    files_endpoint: str = ""
    files_region: str = ""
    files_access_key_id: SecretStr = SecretStr("")
    files_secret_access_key: SecretStr = SecretStr("")
    admin_token: SecretStr = SecretStr("")

    lease_seconds: float = Field(30, ge=1)
    shutdown_seconds: float = Field(8, ge=0)
    kill_seconds: float = Field(0.5, ge=0, le=86_400)
    retry_seconds: float = Field(2, ge=0.01, le=3600)
    work_dir: Path | None = None
    slurm_dir: Path | None = None
    slurm_poll_seconds: float = Field(4, ge=0.1, le=120)
    allocation_seconds: float | None = Field(None, gt=0, le=1e9)
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    confine: bool = False
    confine_paths: str = ""
    confine_variables: str = ""
    confine_network: bool = False

    smtp_url: SecretStr = SecretStr("")
    mail_from: str = Field("", pattern=r"^([^\r\n]*\S@\S[^\r\n]*)?$")
    public_url: str = Field("", pattern=r"^(https?://\S+)?$")
    webhook_hosts: str = ""
    monitoring_team: str = ""

    max_runs: int = Field(2_000_000, ge=1, lt=2**31)
    max_queued_runs: int = Field(10_000_000, ge=1)
    max_output_values: int = Field(200_000_000, ge=1)
    max_body_bytes: int = Field(4 * MEBIBYTE, ge=1)
    max_upload_bytes: int = Field(128 * MEBIBYTE, ge=1)
    max_bundle_bytes: int = Field(64 * MEBIBYTE, ge=1)
    max_shared_bytes: int = Field(64 * 2**30, ge=0)
    max_cache_bytes: int = Field(20 * 2**30, ge=0)
    max_kept_bytes: int = Field(4 * MEBIBYTE, ge=0)
    max_requests_per_second: float = Field(300, gt=0)

    @property
    def file_limits(self) -> "FileLimits":
        from gsa_core.models.bundle import FileLimits

        return FileLimits(**self.model_dump(include=set(FileLimits.model_fields)))

    @property
    def slurm_folder(self) -> Path:
        """Where batch jobs run. Compute nodes must see it, which they seldom do of /tmp."""
        default = (self.work_dir or Path.home()) / "gsa-slurm"
        return (self.slurm_dir or default).expanduser().resolve()

    @field_validator("smtp_url")
    @classmethod
    def _require_mail_server(cls, secret: SecretStr) -> SecretStr:
        url = urlsplit(secret.get_secret_value())
        is_usable = url.scheme in ("smtp", "smtp+starttls", "smtps") and url.hostname
        if secret.get_secret_value() and not is_usable:
            raise ValueError("must start with smtp://, smtp+starttls:// or smtps://, and a host")
        return secret
