"""A failure that is neither bad input nor a bug."""


class ServiceError(Exception):
    """Something that Refeed depends on has failed. The message says what, for an operator."""
