"""The released names of the SLP, SSDP and WS-Discovery adapters that have changed."""

NAMES: dict[str, str] = {
    "bridge.adapters.slp.ledger:Ledger": "bridge.adapters.slp.da_state:DaRegistrations",
    "bridge.adapters.slp.agents:Member": "bridge.adapters.slp.directory_agents:LinkAgent",
    "bridge.adapters.slp.rules:Asker": "bridge.adapters.slp.protocol:Requester",
    "bridge.adapters.slp.rules:Rules": "bridge.adapters.slp.protocol:SlpProtocol",
    "bridge.adapters.ssdp.rules:Rules": "bridge.adapters.ssdp.protocol:SsdpProtocol",
    "bridge.adapters.wsd.voice:Voice": "bridge.adapters.wsd.message_builder:MessageBuilder",
    "bridge.adapters.wsd.rules:Rules": "bridge.adapters.wsd.protocol:WsdProtocol",
}

MEMBERS: dict[str, str] = {}
