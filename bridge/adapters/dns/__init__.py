"""Publishes printers as unicast DNS-SD (RFC 6763), by dynamic update (RFC 2136) or as a zone file, and reads them."""
