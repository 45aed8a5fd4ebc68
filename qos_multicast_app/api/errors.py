"""The errors with which the controller declines a request. Any other is an internal error."""


class RequestError(Exception):
    """A request that is declined on purpose. Its text is the cause that the client is told."""

    status: int


class NotFoundError(RequestError):
    """What the request names does not exist."""

    status = 404


class RefusedError(RequestError):
    """The request is well formed, but cannot be granted."""

    status = 422


class UnavailableError(RequestError):
    """The store is away or this controller is a standby, so the request may be repeated later."""

    status = 503
