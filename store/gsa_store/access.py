"""Tokens and dashboard sessions. Only their hashes are stored."""

import hashlib
import secrets
import uuid
from datetime import datetime, timedelta

import sqlalchemy as sa

from gsa_core.jobs import IssuedToken, Role, TokenInfo
from gsa_store.errors import NotFoundError
from gsa_store.tables import sessions, tokens

SESSION_LIFETIME = timedelta(days=14)
_LINK_LIFETIME = timedelta(days=1)
_TOKEN_DIGEST: sa.ColumnElement[bytes] = sessions.c.token_digest
_SHOWN = [tokens.c[name] for name in TokenInfo.model_fields]


def new_secret() -> str:
    return f"gsa_{secrets.token_urlsafe(32)}"


def digest(secret: str) -> bytes:
    # Secrets are 256 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def issue_token(
    db: sa.Connection,
    team: str,
    role: Role,
    name: str | None,
    lifetime: timedelta | None = None,
    not_after: datetime | None = None,
) -> IssuedToken:
    """It expires after its `lifetime` or at `not_after`, whichever is given and comes first."""
    secret = new_secret()
    end = sa.func.now() + sa.cast(sa.literal(lifetime), sa.Interval)
    entry = tokens.insert().values(
        id=str(uuid.uuid4()),
        digest=digest(secret),
        team=team,
        role=role,
        name=name,
        expires_at=sa.func.least(end, not_after),
    )
    row = db.execute(entry.returning(*_SHOWN))
    return IssuedToken(token=secret, **row.one()._asdict())


def list_tokens(db: sa.Connection, team: str | None) -> list[TokenInfo]:
    """The tokens of one team, or of all if `team` is None."""
    rows = db.execute(sa.select(*_SHOWN).where(_of_team(team)).order_by(tokens.c.created_at))
    return [TokenInfo(**row._asdict()) for row in rows]


def revoke_token(db: sa.Connection, team: str | None, token_id: str) -> TokenInfo:
    revoked_at = sa.func.coalesce(tokens.c.revoked_at, sa.func.now())
    wanted = sa.cast(tokens.c.id, sa.Text) == token_id
    change = tokens.update().where(wanted, _of_team(team)).values(revoked_at=revoked_at)
    if not (row := db.execute(change.returning(*_SHOWN)).first()):
        raise NotFoundError("There is no such token.")
    return TokenInfo(**row._asdict())


def find_holder(db: sa.Connection, token_digest: bytes) -> TokenInfo | None:
    valid = (tokens.c.digest == token_digest) & tokens.c.revoked_at.is_(None)
    is_current = tokens.c.expires_at.is_(None) | (tokens.c.expires_at > sa.func.now())
    row = db.execute(sa.select(*_SHOWN).where(valid, is_current)).first()
    return TokenInfo(**row._asdict()) if row else None


def open_session(db: sa.Connection, token_digest: bytes, *, is_link: bool = False) -> str:
    """A secret that stands for a token in a cookie, or once in a sign-in link."""
    secret = new_secret()
    db.execute(sessions.delete().where(sessions.c.expires_at < sa.func.now()))
    db.execute(
        sessions.insert().values(
            digest=digest(secret),
            token_digest=token_digest,
            is_link=is_link,
            expires_at=sa.func.now() + (_LINK_LIFETIME if is_link else SESSION_LIFETIME),
        )
    )
    return secret


def session_token(db: sa.Connection, secret: str) -> bytes | None:
    """The digest of the token that a session stands for."""
    return db.scalar(sa.select(_TOKEN_DIGEST).where(_live(secret), ~sessions.c.is_link))


def redeem_link(db: sa.Connection, secret: str) -> bytes | None:
    used = sessions.delete().where(_live(secret), sessions.c.is_link)
    return db.scalar(used.returning(_TOKEN_DIGEST))


def close_session(db: sa.Connection, secret: str) -> None:
    db.execute(sessions.delete().where(sessions.c.digest == digest(secret)))


def _live(secret: str) -> sa.ColumnElement[bool]:
    return (sessions.c.digest == digest(secret)) & (sessions.c.expires_at > sa.func.now())


def _of_team(team: str | None) -> sa.ColumnElement[bool]:
    return sa.true() if team is None else tokens.c.team == team
