"""Defines the expected failures. Their message tells the administrator the thing, the cause and the way out."""


class BridgeError(Exception):
    """Reports a failure that its message explains; no traceback is shown."""


class ConfigError(BridgeError):
    """Reports a mistake in the configuration or on the command line."""


class NotPublishable(BridgeError):
    """Says why a printer cannot be published truthfully in some place."""
