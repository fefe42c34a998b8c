"""Publishes and reads printers in LDAP: as RFC 7612 entries, or as the printQueue objects of Active Directory."""
