"""The released names of `record`, `store`, `ipp` and `mapping` that have changed."""

NAMES: dict[str, str] = {
    "bridge.mapping.rows:NOTATIONS": "bridge.mapping.rows:SYNTAXES",
    "bridge.ipp.recall:Recall": "bridge.ipp.decode_cache:DecodeCache",
    "bridge.ipp.dialects:Dialect": "bridge.ipp.fallbacks:RequestVariant",
    "bridge.ipp.dialects:ladder": "bridge.ipp.fallbacks:fallback_order",
    "bridge.ipp.dialects:DIALECTS": "bridge._compat.base_wrappers:DIALECTS",
    "bridge.ipp.tls:Peer": "bridge.ipp.tls:Handshake",
    "bridge.mapping.dnssd:loc_rdata": "bridge.mapping.loc:encode_loc",
    "bridge.mapping.rows:Notation": "bridge.mapping.rows:ValueSyntax",
    "bridge.mapping.rows:Target": "bridge.mapping.rows:FieldMapping",
    "bridge.sync.placement:NotMeant": "bridge.record.eligibility:Excluded",
    "bridge.record.errors:Withheld": "bridge.record.errors:NotPublishable",
    "bridge.record.identity:Traits": "bridge.record.identity:DeviceIdentity",
    "bridge.record.printer:PASSING": "bridge.record.printer:VOLATILE_FIELDS",
    "bridge.record.printer:host_in": "bridge.record.printer:bridge_host_in",
    "bridge.record.printer:shared": "bridge.record.printer:interned",
    "bridge.record.sighting:Login": "bridge.record.sighting:ConnectionOptions",
    "bridge.record.dossier:CatalogStamp": "bridge.record.stored:CatalogCacheInfo",
    "bridge.record.dossier:Dossier": "bridge.record.stored:StoredPrinter",
    "bridge.record.dossier:Route": "bridge.record.stored:Reachability",
    "bridge.record.views:foregone": "bridge.record.views:evaluate_partial",
    "bridge.record.views:names_attributes": "bridge.record.views:filter_uses_attributes",
    "bridge.record.views:names_site": "bridge.record.views:filter_uses_site",
    "bridge.store.documents:load_dossier": "bridge.store.serialization:load_stored_printer",
}

MEMBERS: dict[str, str] = {
    "bridge.store.store:Store.paper": "get_meta",
    "bridge.store.store:Store.file": "set_meta",
    "bridge.store.store:Store.hold": "acquire_lease",
    "bridge.store.store:Store.for_next_term": "with_new_lease",
    "bridge.store.sites:Sites.show_life": "heartbeat",
    "bridge.store.store:Store.dossiers": "stored_printers",
}
