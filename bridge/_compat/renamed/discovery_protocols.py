"""The released names of the SLP, SSDP and WS-Discovery adapters that have changed."""

_WRAPPERS = "bridge._compat.discovery_protocols_wrappers"

NAMES: dict[str, str] = {
    "bridge.adapters.ssdp.announcements:SKIPS_PER_TURN": "bridge._compat.constants:SKIPS_PER_TURN",
    "bridge.adapters.wsd.server:MATCHES_PER_TURN": "bridge._compat.constants:MATCHES_PER_TURN",
    "bridge.adapters.slp.ledger:Ledger": "bridge.adapters.slp.da_state:DaRegistrations",
    "bridge.adapters.slp.agents:Member": "bridge.adapters.slp.directory_agents:LinkAgent",
    "bridge.adapters.slp.answers:Agent": "bridge.adapters.slp.answers:AnswerContext",
    "bridge.adapters.slp.client:Service": "bridge.adapters.slp.client:FoundService",
    "bridge.adapters.slp.rules:Asker": "bridge.adapters.slp.protocol:Requester",
    "bridge.adapters.slp.rules:Rules": f"{_WRAPPERS}:SlpRules",
    "bridge.adapters.slp.streams:Accepted": "bridge.adapters.slp.streams:ClientConnection",
    "bridge.adapters.slp.streams:Connection": "bridge.adapters.slp.streams:AgentConnection",
    "bridge.adapters.slp.wire:Malformed": "bridge.adapters.slp.wire:MalformedSlp",
    "bridge.adapters.slp.wire:Message": "bridge.adapters.slp.wire:SlpMessage",
    "bridge.adapters.ssdp.announcements:Announcements": f"{_WRAPPERS}:SsdpAnnouncements",
    "bridge.adapters.ssdp.description:Description": "bridge.adapters.ssdp.description:DeviceDescription",
    "bridge.adapters.ssdp.devices:Device": "bridge.adapters.ssdp.devices:RootDevice",
    "bridge.adapters.ssdp.messages:Identity": "bridge.adapters.ssdp.messages:DeviceHeaders",
    "bridge.adapters.ssdp.messages:Malformed": "bridge.adapters.ssdp.messages:MalformedSsdp",
    "bridge.adapters.ssdp.messages:Message": "bridge.adapters.ssdp.messages:SsdpMessage",
    "bridge.adapters.ssdp.rules:Rules": f"{_WRAPPERS}:SsdpRules",
    "bridge.adapters.ssdp.searches:Searches": f"{_WRAPPERS}:SsdpSearches",
    "bridge.adapters.wsd.announcements:Announcements": f"{_WRAPPERS}:WsdAnnouncements",
    "bridge.adapters.wsd.answers:Answers": f"{_WRAPPERS}:WsdAnswers",
    "bridge.adapters.wsd.devices:Device": "bridge.adapters.wsd.devices:WsdDevice",
    "bridge.adapters.wsd.messages:Message": "bridge.adapters.wsd.messages:WsdMessage",
    "bridge.adapters.wsd.messages:Target": "bridge.adapters.wsd.messages:EndpointInfo",
    "bridge.adapters.wsd.rules:Rules": f"{_WRAPPERS}:WsdRules",
    "bridge.adapters.wsd.server:MetadataServer": f"{_WRAPPERS}:WsdMetadataServer",
    "bridge.adapters.wsd.tree:Malformed": "bridge.adapters.wsd.xml_tree:MalformedEnvelope",
    "bridge.adapters.wsd.voice:Voice": "bridge.adapters.wsd.message_builder:MessageBuilder",
}

MEMBERS: dict[str, str] = {
    "bridge.adapters.slp.da_state:DaRegistrations.meet": "note_advert",
    "bridge.adapters.slp.da_state:DaRegistrations.touch": "mark_changed",
    "bridge.adapters.slp.registrar:Registrar.ledger": "registrations",
    "bridge.adapters.wsd.answers:ProbeHandler.consider": "receive",
    "bridge.adapters.wsd.protocol:WsdProtocol.voice": "builder",
}
