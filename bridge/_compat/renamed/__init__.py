"""The released names that have changed, in one table for each part of the project.

A key of `NAMES` is "released module:released name", and its value is "present module:present name".
A key of `MEMBERS` is "present module:PresentClass.released_member". Its value is the member's present name, or the
"module:name" of a function or property that stands in for it.
"""

from bridge._compat.renamed import base, commands, directories, discovery_protocols, mdns, polling, serving, wiring

_TABLES = (base, commands, directories, discovery_protocols, mdns, polling, serving, wiring)

NAMES = {old: new for table in _TABLES for old, new in table.NAMES.items()}
MEMBERS = {old: new for table in _TABLES for old, new in table.MEMBERS.items()}
