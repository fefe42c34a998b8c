"""Speaks the Internet Printing Protocol, as a client."""
