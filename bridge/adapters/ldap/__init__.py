"""Printers in an LDAP directory: RFC 7612 entries, or the printQueue objects of Active Directory."""
