"""Keeps the released constants for the SNMP objects that the mapping table now names."""

from bridge.adapters.snmp.mib import oid
from bridge.adapters.snmp.printer_mib import columns_to_walk
from bridge.mapping.table import load_table

SYS_DESCR = oid("1.3.6.1.2.1.1.1")
SYS_CONTACT = oid("1.3.6.1.2.1.1.4")
SYS_NAME = oid("1.3.6.1.2.1.1.5")
SYS_LOCATION = oid("1.3.6.1.2.1.1.6")
IF_PHYS_ADDRESS = oid("1.3.6.1.2.1.2.2.1.6")
DEVICE_DESCR = oid("1.3.6.1.2.1.25.3.2.1.3")
PRINTER_STATUS = oid("1.3.6.1.2.1.25.3.5.1.1")
OPERATOR = oid("1.3.6.1.2.1.43.5.1.1.4")
SERVICE_PERSON = oid("1.3.6.1.2.1.43.5.1.1.5")
PRINTER_NAME = oid("1.3.6.1.2.1.43.5.1.1.16")
INPUT_LEVEL = oid("1.3.6.1.2.1.43.8.2.1.10")
LIFE_COUNT = oid("1.3.6.1.2.1.43.10.2.1.4")
DEVICE_IDS = (
    oid("1.3.6.1.4.1.2699.1.2.1.2.1.1.3"),
    oid("1.3.6.1.4.1.11.2.3.9.1.1.7"),
    oid("1.3.6.1.4.1.253.8.51.1.2.1.20"),
    oid("1.3.6.1.4.1.367.3.2.1.1.1.11"),
    oid("1.3.6.1.4.1.641.2.1.2.1.3"),
    oid("1.3.6.1.4.1.2435.2.3.9.1.1.7"),
)
VENDOR_SERIALS = (
    oid("1.3.6.1.4.1.683.1.5"),
    oid("1.3.6.1.4.1.1347.43.5.1.1.28"),
    oid("1.3.6.1.4.1.2435.2.3.9.4.2.1.5.5.1"),
)
VENDOR_MODELS = (oid("1.3.6.1.4.1.1347.43.5.1.1.1"),)

SCALARS = (SYS_DESCR, SYS_CONTACT, SYS_NAME, SYS_LOCATION, *DEVICE_IDS, *VENDOR_SERIALS, *VENDOR_MODELS)
COLUMNS = tuple(column for column in columns_to_walk(load_table()) if column not in SCALARS)
