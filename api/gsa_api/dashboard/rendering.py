"""Templates into responses, with the headers that every page carries."""

from collections.abc import Callable, Coroutine
from functools import cache
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from fastapi import HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute

from gsa_api import responses
from gsa_api.auth import CSRF_HEADER, SESSION_COOKIE, Caller, csrf_token
from gsa_api.dashboard import formats
from gsa_api.routes import PREFIX
from gsa_core.results.coarse import coarse_sentences
from gsa_store.errors import ConflictError, NotFoundError

if TYPE_CHECKING:
    from jinja2 import Environment

# Plotly styles its SVG inline, and makes heat maps and saved pictures as data and blob images.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("gsa_api.dashboard"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # The order of a study's keys matters, and `tojson` would sort them.
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= formats.FILTERS
    environment.globals |= {"API": PREFIX, "coarse_sentences": coarse_sentences}
    return environment


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


def html(template: str, status: int = 200, **context: Any) -> Response:
    return HTMLResponse(render(template, **context), status, _HEADERS)


def page(request: Request, caller: Caller, template: str, **context: Any) -> Response:
    """A page, or the part of one, for someone who is signed in."""
    csrf = {CSRF_HEADER: csrf_token(request.cookies.get(SESSION_COOKIE, ""))}
    return html(template, caller=caller, may_write=caller.role != "viewer", csrf=csrf, **context)


def unless_unchanged(request: Request, facts: object, build: Callable[[], Response]) -> Response:
    return responses.unless_unchanged(request, repr(facts).encode(), _HEADERS, build)


def polled_page(request: Request, caller: Caller, template: str, **context: Any) -> Response:
    response = page(request, caller, template, **context)
    return unless_unchanged(request, response.body, lambda: response)


class PageRoute(APIRoute):
    """A route that people open: it leads strangers to sign in, and its errors are pages."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_for_people(request: Request) -> Response:
            try:
                return await handle(request)
            except NotFoundError as error:
                return html("error.html", 404, message=str(error))
            except ConflictError as error:
                return html("error.html", 409, message=str(error))
            except RequestValidationError:
                return html("error.html", 422, message="This address is not valid.")
            except HTTPException as error:
                if error.status_code == 401:
                    return RedirectResponse(_sign_in_address(request), 303)
                return html("error.html", error.status_code, message=error.detail)

        return handle_for_people


def _sign_in_address(request: Request) -> str:
    wanted = f"{request.url.path}?{request.url.query}".rstrip("?")
    return "/sign-in" if wanted == "/" else f"/sign-in?{urlencode({'next': wanted})}"
