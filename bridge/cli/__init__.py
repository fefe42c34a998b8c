"""The printer-bridge command."""
