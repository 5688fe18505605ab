"""Why the store refuses a request."""


class NotFoundError(LookupError):
    """There is no such thing, or it belongs to another team."""


class ConflictError(RuntimeError):
    """The thing is not in a state that allows this."""


class QuotaError(RuntimeError):
    """The team has too much work queued, or too much stored."""


class StorageError(OSError):
    """The folder or bucket of GSA_FILES_URL cannot be used, or a file in it is damaged."""


class StorageOutageError(StorageError):
    """The folder or bucket does not answer, or refuses. Nothing says that a file is lost."""


class ForbiddenError(RuntimeError):
    """The team may not use this."""
