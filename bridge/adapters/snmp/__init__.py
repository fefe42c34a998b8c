"""Reads what a device says of itself in the Printer MIB (RFC 3805) and the MIBs beside it."""
