"""Defines the standard objects that help to interpret the ones which the mapping table names.

An object in a table is named by its column.
"""

from collections.abc import Mapping
from typing import TypeAlias

Oid: TypeAlias = tuple[int, ...]
Value: TypeAlias = int | bytes | Oid
Walk: TypeAlias = Mapping[Oid, Mapping[Oid, Value]]  # by column and then by index, in the agent's order


def oid(dotted: str) -> Oid:
    return tuple(map(int, dotted.split(".")))


def is_under(name: Oid, root: Oid) -> bool:
    return name[: len(root)] == root


ENTERPRISES = oid("1.3.6.1.4.1")  # under this, each vendor has a number of its own

# RFC 1213
SYS_OBJECT_ID = oid("1.3.6.1.2.1.1.2")
IF_OPER_STATUS = oid("1.3.6.1.2.1.2.2.1.8")
IP_IF_INDEX = oid("1.3.6.1.2.1.4.20.1.2")

# Host Resources, RFC 2790
PRINTER_DEVICE = oid("1.3.6.1.2.1.25.3.1.5")  # a value of DEVICE_TYPE
DEVICE_TYPE = oid("1.3.6.1.2.1.25.3.2.1.2")
DEVICE_STATUS = oid("1.3.6.1.2.1.25.3.2.1.5")
ERROR_STATE = oid("1.3.6.1.2.1.25.3.5.1.2")

# The Printer MIB, RFC 3805. Each index begins with the device's.
PRINTER_MIB = oid("1.3.6.1.2.1.43")
LOCALIZATION = (*PRINTER_MIB, 5, 1, 1, 2)
SERIAL = (*PRINTER_MIB, 5, 1, 1, 17)
CHARACTER_SET = (*PRINTER_MIB, 7, 1, 1, 4)
INPUT_UNIT = (*PRINTER_MIB, 8, 2, 1, 8)
INPUT_CAPACITY = (*PRINTER_MIB, 8, 2, 1, 9)
INPUT_NAME = (*PRINTER_MIB, 8, 2, 1, 13)
INPUT_DESCRIPTION = (*PRINTER_MIB, 8, 2, 1, 18)
COUNTER_UNIT = (*PRINTER_MIB, 10, 2, 1, 3)
SUPPLY_COLORANT = (*PRINTER_MIB, 11, 1, 1, 3)
SUPPLY_CLASS = (*PRINTER_MIB, 11, 1, 1, 4)
SUPPLY_TYPE = (*PRINTER_MIB, 11, 1, 1, 5)
SUPPLY_DESCRIPTION = (*PRINTER_MIB, 11, 1, 1, 6)
SUPPLY_UNIT = (*PRINTER_MIB, 11, 1, 1, 7)
SUPPLY_CAPACITY = (*PRINTER_MIB, 11, 1, 1, 8)
SUPPLY_LEVEL = (*PRINTER_MIB, 11, 1, 1, 9)
COLORANT = (*PRINTER_MIB, 12, 1, 1, 4)

SUPPLY_COLUMNS = (
    *(SUPPLY_COLORANT, SUPPLY_CLASS, SUPPLY_TYPE, SUPPLY_DESCRIPTION, SUPPLY_UNIT, SUPPLY_CAPACITY),
    COLORANT,
)
INPUT_COLUMNS = (INPUT_UNIT, INPUT_CAPACITY, INPUT_NAME, INPUT_DESCRIPTION)

# Where no device has the type of a printer, the indexes of these columns tell which one it is.
PRINTER_COLUMNS = (SUPPLY_LEVEL, SERIAL, ERROR_STATE)
# These are read whatever the rows are: they tell which device is the printer, and its character set.
CONTEXT_COLUMNS = (DEVICE_TYPE, *PRINTER_COLUMNS, LOCALIZATION, CHARACTER_SET)

# A device ID is a sign too. The Host Resources printer table is none: a computer lists its own queues there.
SIGNS_OF_A_PRINTER = (PRINTER_MIB, oid("1.3.6.1.4.1.1347.43.5.1.1.1"))  # the second is Kyocera's model

# PrtMarkerSuppliesTypeTC of the IANA Printer MIB, spelled as IPP's keywords are. 2 is "unknown".
SUPPLY_TYPES = {
    1: "other",
    3: "toner",
    4: "waste-toner",
    5: "ink",
    6: "ink-cartridge",
    7: "ink-ribbon",
    8: "waste-ink",
    9: "opc",
    10: "developer",
    11: "fuser-oil",
    12: "solid-wax",
    13: "ribbon-wax",
    14: "waste-wax",
    15: "fuser",
    16: "corona-wire",
    17: "fuser-oil-wick",
    18: "cleaner-unit",
    19: "fuser-cleaning-pad",
    20: "transfer-unit",
    21: "toner-cartridge",
    22: "fuser-oiler",
    23: "water",
    24: "waste-water",
    25: "glue-water-additive",
    26: "waste-paper",
    27: "binding-supply",
    28: "banding-supply",
    29: "stitching-wire",
    30: "shrink-wrap",
    31: "paper-wrap",
    32: "staples",
    33: "inserts",
    34: "covers",
}

# The bits of hrPrinterDetectedErrorState from the first octet's highest, each with its printer-state-reasons keyword.
ERROR_BITS = (
    ("low-paper", "media-low"),
    ("no-paper", "media-empty"),
    ("low-toner", "toner-low"),
    ("no-toner", "toner-empty"),
    ("door-open", "door-open"),
    ("jammed", "media-jam"),
    ("offline", "paused"),
    ("service-requested", "other"),
    ("input-tray-missing", "input-tray-missing"),
    ("output-tray-missing", "output-tray-missing"),
    ("marker-supply-missing", "marker-supply-missing"),
    ("output-near-full", "output-area-almost-full"),
    ("output-full", "output-area-full"),
    ("input-tray-empty", "media-empty"),
    ("overdue-prevent-maint", "other"),
)
