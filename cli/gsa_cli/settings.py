"""The service's settings, with errors that name the variable."""

from collections.abc import Mapping

from pydantic import SecretStr, ValidationError

from gsa_core.errors import Problem, StudyError
from gsa_store.settings import Settings

DATABASE, BROKER = "GSA_DATABASE_URL", "GSA_BROKER_URL"


def read_settings(embedded_urls: Mapping[str, str], admin_token: str = "") -> Settings:
    try:
        settings = Settings()
    except ValidationError as error:
        raise StudyError.of(
            Problem(f"GSA_{str(each['loc'][0]).upper()}", each["msg"]) for each in error.errors()
        ) from None
    secrets = {name.removeprefix("GSA_").lower(): url for name, url in embedded_urls.items()}
    secrets |= {"admin_token": admin_token} if admin_token else {}
    settings = settings.model_copy(update={k: SecretStr(value) for k, value in secrets.items()})
    _require_scheme(DATABASE, settings.database_url, ("postgresql", "postgres"))
    _require_scheme(BROKER, settings.broker_url, ("redis", "unix"))
    files = settings.files_url.get_secret_value()
    if files and not files.startswith(("/", "file:///", "s3://")):
        raise StudyError("must be a folder's absolute path, or s3://BUCKET/PREFIX", "GSA_FILES_URL")
    return settings


def _require_scheme(variable: str, url: SecretStr, schemes: tuple[str, ...]) -> None:
    text = url.get_secret_value()
    if text and not (text.startswith(schemes) and "://" in text):
        raise StudyError(f"must be a URL that starts with {schemes[0]}://", variable)
