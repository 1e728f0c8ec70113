"""The kinds of MemoryError that the library raises."""


class OutOfMemoryError(MemoryError, RuntimeError):
    """A rank has run out of memory."""


class TooLargeError(MemoryError, ValueError):
    """The input is refused, because it would need more memory than a rank can have."""
