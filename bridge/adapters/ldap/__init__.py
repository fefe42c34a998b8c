"""Printers in an LDAP directory, as RFC 7612 entries."""
