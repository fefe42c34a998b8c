"""The Internet Printing Protocol, as a client."""
