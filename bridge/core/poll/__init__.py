"""Asks printers over IPP and SNMP, and decides which known printer has answered."""
