"""The released names of discovery, polling and the fleet that have changed."""

_WRAPPERS = "bridge._compat.polling_wrappers"

NAMES: dict[str, str] = {
    "bridge.record.identity:could_be": f"{_WRAPPERS}:could_be",
    "bridge.sync.identify:identify": f"{_WRAPPERS}:identify",
    "bridge.sync.identify:in_place": f"{_WRAPPERS}:in_place",
    "bridge.sync.orders:ORDERS": "bridge.core.fleet.actions:ACTIONS",
    "bridge.sync.orders:give_order": "bridge.core.fleet.actions:perform_action",
    "bridge.sync.survey:survey": f"{_WRAPPERS}:survey",
    "bridge.sync.inlets:Inlet": "bridge.core.discovery.adverts:LinkDiscovery",
    "bridge.sync.guests:Guests": "bridge.core.fleet.remote:RemotePrinters",
    "bridge.sync.silence:CronSilenceClock": "bridge.core.poll.grace:CronGraceTimer",
    "bridge.sync.silence:SilenceClock": "bridge.core.poll.grace:GraceTimer",
    "bridge.sync.poller:Job": "bridge.core.poll.poller:PollTarget",
    "bridge.sync.poller:Stray": "bridge.core.poll.poller:UnresolvedSighting",
    "bridge.sync.asking:Answer": "bridge.core.poll.query:QueryResult",
    "bridge.sync.asking:Asker": "bridge.core.poll.query:PrinterQuery",
    "bridge.sync.schedule:Asking": "bridge.core.poll.schedule:Pollable",
    "bridge.sync.metering:Metering": "bridge.core.poll.snmp:SnmpPoller",
}

MEMBERS: dict[str, str] = {
    "bridge.core.fleet.fleet:Fleet.claiming": f"{_WRAPPERS}:claiming",
    "bridge.core.fleet.fleet:Fleet.has_route_to": "answers_ipp_at",
    "bridge.core.fleet.fleet:Fleet.metered_at": "snmp_only_at",
    "bridge.core.fleet.remote:RemotePrinters.against": f"{_WRAPPERS}:against",
    "bridge.core.poll.poller:Poller.asker": "query",
    "bridge.core.poll.query:PrinterQuery.still_answers": f"{_WRAPPERS}:still_answers",
    "bridge.core.poll.query:PrinterQuery.traits_in": "identity_in",
    "bridge.core.poll.query:QueryResult.traits": "identity",
    "bridge.core.poll.snmp:SnmpPoller.meter": "reader",
    "bridge.core.fleet.fleet:Fleet.file": "set_meta",
    "bridge.core.poll.poller:Poller.strays": "unresolved",
    "bridge.core.poll.poller:Poller.on_air": "live_adverts",
    "bridge.core.poll.poller:Poller.metering": "snmp_poller",
    "bridge.core.fleet.fleet:Fleet.dossiers": "stored_printers",
}
