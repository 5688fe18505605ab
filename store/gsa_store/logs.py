"""Logs as one JSON object a line, with no secret in them."""

import json
import logging
import re
from datetime import UTC, datetime

from gsa_store.settings import Settings

_FIELDS = ("job", "run", "worker", "team", "token", "token_id", "route", "status", "milliseconds")
_URL_PASSWORD = re.compile(r"(://[^:/@\s]*:)[^\s]+(@)|(password=)[^&\s]+")
_ISSUED_TOKEN = re.compile(r"gsa_[\w-]{40,}")


class _JsonFormatter(logging.Formatter):
    def __init__(self, admin_token: str) -> None:
        super().__init__()
        self._admin_token = admin_token

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": self._without_secrets(record.getMessage()),
            **{field: getattr(record, field) for field in _FIELDS if hasattr(record, field)},
        }
        if record.exc_info:
            entry["traceback"] = self._without_secrets(self.formatException(record.exc_info))
        return json.dumps(entry, default=str, ensure_ascii=False)

    def _without_secrets(self, text: str) -> str:
        text = _ISSUED_TOKEN.sub("***", _URL_PASSWORD.sub(r"\1\3***\2", text))
        return text.replace(self._admin_token, "***") if self._admin_token else text


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter(settings.admin_token.get_secret_value()))
    logging.basicConfig(handlers=[handler], level="WARNING", force=True)
    for package in ("gsa_api", "gsa_store", "gsa_worker"):
        logging.getLogger(package).setLevel(settings.log_level)
