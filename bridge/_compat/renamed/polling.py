"""The released names of discovery, polling and the fleet that have changed."""

NAMES: dict[str, str] = {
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
    "bridge.core.fleet.fleet:Fleet.file": "set_meta",
    "bridge.core.poll.poller:Poller.strays": "unresolved",
    "bridge.core.poll.poller:Poller.on_air": "live_adverts",
    "bridge.core.poll.poller:Poller.metering": "snmp_poller",
    "bridge.core.fleet.fleet:Fleet.dossiers": "stored_printers",
}
