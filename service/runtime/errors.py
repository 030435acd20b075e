"""The server's refusals that every protocol reports, each in its own way."""

from latticework.errors import InputError, LatticeworkError


class OverloadedError(LatticeworkError):
    """The server has no room for the work, so the client should try again later."""


class UnknownModelError(InputError):
    """A client named a model that the server was not started with."""

    def __init__(self, message: str, field: str) -> None:
        super().__init__(message)
        self.field = field
        """The request's field that held the name: `model` or `lm`."""
