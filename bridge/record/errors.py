"""Failures that are expected. Their message is for the administrator: the thing, the cause and the way out."""


class BridgeError(Exception):
    """Something failed in a way that a message explains; no traceback is shown."""


class ConfigError(BridgeError):
    """The configuration or the command line is wrong."""


class NotPublishable(BridgeError):
    """A printer cannot be published truthfully in some place. The message says why."""
