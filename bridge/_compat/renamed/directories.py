"""The released names of `inventory` and the adapters for directories, sources and SNMP that have changed."""

NAMES: dict[str, str] = {
    "bridge.adapters.dns.claims:Claim": "bridge.adapters.dns.ownership:OwnerRecord",
    "bridge.adapters.dns.claims:claim_by_mark": "bridge._compat.directories_wrappers:claim_by_mark",
    "bridge.adapters.dns.claims:read_claim": "bridge.adapters.dns.ownership:parse_owner_record",
    "bridge.adapters.dns.connection:Connection": "bridge.adapters.dns.connection:DnsConnection",
    "bridge.adapters.dns.edits:Ledger": "bridge._compat.directories_wrappers:Ledger",
    "bridge.adapters.dns.edits:Move": "bridge.adapters.dns.updates:RecordChange",
    "bridge.adapters.dns.holding:Holding": "bridge.adapters.dns.printer_records:PrinterRecords",
    "bridge.adapters.dns.holding:Target": "bridge.adapters.dns.printer_records:SrvTarget",
    "bridge.adapters.dns.holding:wanted_holding": "bridge.adapters.dns.printer_records:desired_records",
    "bridge.adapters.dns.records:Place": "bridge.adapters.dns.records:RRsetKey",
    "bridge.adapters.dns.records:Record": "bridge.adapters.dns.records:ZoneRecord",
    "bridge.adapters.dns.records:Values": "bridge.adapters.dns.records:RRset",
    "bridge.adapters.dns.survey:Survey": "bridge._compat.directories_wrappers:Survey",
    "bridge.adapters.dns.survey:survey_domain": "bridge._compat.directories_wrappers:survey_domain",
    "bridge.adapters.dns.writer:Writer": "bridge._compat.directories_wrappers:Writer",
    "bridge.adapters.ldap.connection:Connection": "bridge.adapters.ldap.connection:LdapConnection",
    "bridge.adapters.ldap.connection:Found": "bridge.adapters.ldap.connection:ServerEntry",
    "bridge.adapters.ldap.drafts:Draft": "bridge.adapters.ldap.entry:DesiredEntry",
    "bridge.adapters.ldap.drafts:Shape": "bridge.adapters.ldap.entry:EntrySchema",
    "bridge.adapters.ldap.marks:MarkPlace": "bridge.adapters.ldap.ownership:OwnerAttribute",
    "bridge.adapters.ldap.print_queue:QueueShape": "bridge.adapters.ldap.print_queue:PrintQueueSchema",
    "bridge.adapters.ldap.shape:ServiceShape": "bridge.adapters.ldap.rfc7612:PrinterServiceSchema",
    "bridge.adapters.snmp.engine:Conversation": "bridge.adapters.snmp.engine:AgentSession",
    "bridge.adapters.snmp.facts:Device": "bridge.adapters.snmp.printer_mib:PrinterObjects",
    "bridge.adapters.snmp.meter:SnmpMeter": "bridge.adapters.snmp.client:SnmpClient",
    "bridge.adapters.snmp.meter:open_meter": "bridge.adapters.snmp.client:open_reader",
    "bridge.inventory.grid:Grid": "bridge.inventory.sheet:ListContents",
    "bridge.inventory.grid:Row": "bridge.inventory.sheet:ListRow",
    "bridge.inventory.source:LOOK_EVERY_S": "bridge.inventory.source:STAT_INTERVAL_S",
}
_OIDS = (
    *("SYS_DESCR", "SYS_CONTACT", "SYS_NAME", "SYS_LOCATION", "IF_PHYS_ADDRESS"),
    *("DEVICE_DESCR", "PRINTER_STATUS", "OPERATOR", "SERVICE_PERSON", "PRINTER_NAME"),
    *("INPUT_LEVEL", "LIFE_COUNT", "DEVICE_IDS", "VENDOR_SERIALS", "VENDOR_MODELS"),
    *("SCALARS", "COLUMNS"),
)
NAMES |= {f"bridge.adapters.snmp.mib:{name}": f"bridge._compat.directories_oids:{name}" for name in _OIDS}

MEMBERS: dict[str, str] = {
    "bridge.adapters.dns.reader:OwnedRecords.holdings": "printers",
    "bridge.adapters.dns.updates:UpdateBuilder.enter": "record_applied",
    "bridge.adapters.ldap.connection:LdapConnection.rehearse_add": "dry_run_add",
    "bridge.adapters.snmp.engine:Engine.conversation": "session",
    "bridge.adapters.snmp.engine:Engine.conversations": "sessions",
}
