"""A route whose form may have a field for each entry of the longest list that is allowed."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException

from latticework.decoder.phrases import MAX_WORDS
from latticework.service.http.errors import ApiError

_MAX_FIELDS = 2 * MAX_WORDS


class _FormRequest(Request):
    """A request with our limit on fields, in place of Starlette's 1,000."""

    async def form(self, **limits: Any) -> FormData:  # type: ignore[override]
        """Return the parsed form."""
        try:
            return await super().form(**limits | {"max_fields": _MAX_FIELDS})
        except HTTPException as error:
            if not error.detail.startswith("Too many fields"):
                raise
            message = f"A form may have {_MAX_FIELDS:,} fields, and a list {MAX_WORDS:,} words."
            raise ApiError(413, f"{message} Shorten it.", "limit_exceeded") from None


class FormRoute(APIRoute):
    """Takes forms with many fields, since OpenAI's clients send one for each entry of a list."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """Return FastAPI's handler, with the limit in place."""
        handle = super().get_route_handler()

        async def handle_with_limit(request: Request) -> Response:
            return await handle(_FormRequest(request.scope, request.receive))

        return handle_with_limit
