"""Printers in a DNS zone, as unicast DNS-SD (RFC 6763), kept by dynamic update (RFC 2136) or written as a zone file."""
