"""Errors that a user can act on. The command line prints their message and nothing else."""


class DaycurveError(Exception):
    """The message names the cause and, where there is one, the remedy."""


class ConfigError(DaycurveError):
    """A flag or configuration key is wrong, or does not fit the stored state."""


class InputError(DaycurveError):
    """A whole file or topic cannot be read. One bad event is a `Reject` instead."""


class StoreError(DaycurveError):
    """The store cannot be used as it is."""


class NoStateError(StoreError):
    """Nothing has been stored there yet."""


class StoreUnavailableError(StoreError):
    """A transaction failed for a reason that may pass, such as an outage or a full disk."""


class StoreBusyError(StoreError):
    """Another process is consuming into the store."""


class FencedError(StoreError):
    """Another consumer has claimed one of this one's partitions."""


class SinkError(DaycurveError):
    """A receiver did not take what it was sent. The message holds no secret."""
