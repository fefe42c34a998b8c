"""The released names of `inventory` and the adapters for directories, sources and SNMP that have changed."""

NAMES: dict[str, str] = {
    "bridge.adapters.dns.claims:Claim": "bridge.adapters.dns.ownership:OwnerRecord",
    "bridge.adapters.dns.holding:Holding": "bridge.adapters.dns.printer_records:PrinterRecords",
    "bridge.adapters.dns.survey:Survey": "bridge.adapters.dns.reader:OwnedRecords",
    "bridge.adapters.dns.records:Place": "bridge.adapters.dns.records:RRsetKey",
    "bridge.adapters.dns.claims:claim_by_mark": "bridge._compat.directories_wrappers:claim_by_mark",
    "bridge.adapters.dns.survey:survey_domain": "bridge._compat.directories_wrappers:survey_domain",
    "bridge.adapters.dns.records:Values": "bridge.adapters.dns.records:RRset",
    "bridge.adapters.dns.edits:Ledger": "bridge.adapters.dns.updates:UpdateBuilder",
    "bridge.adapters.dns.edits:Move": "bridge.adapters.dns.updates:RecordChange",
    "bridge.adapters.ldap.drafts:Draft": "bridge.adapters.ldap.entry:DesiredEntry",
    "bridge.adapters.ldap.drafts:Shape": "bridge.adapters.ldap.entry:EntrySchema",
    "bridge.adapters.ldap.marks:MarkPlace": "bridge.adapters.ldap.ownership:OwnerAttribute",
    "bridge.adapters.snmp.engine:Conversation": "bridge.adapters.snmp.engine:Session",
    "bridge.adapters.snmp.facts:Device": "bridge.adapters.snmp.printer_mib:PrinterObjects",
}

MEMBERS: dict[str, str] = {}
