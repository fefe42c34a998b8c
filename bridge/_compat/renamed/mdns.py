"""The released names of `net` and the mDNS adapter that have changed."""

NAMES: dict[str, str] = {
    "bridge.sync.asking:addresses_of": "bridge.net.resolve:addresses_of",
    "bridge.sync.asking:best_first": "bridge.net.resolve:best_first",
    "bridge.adapters.dnssd.cache:Agenda": "bridge.net.timer_queue:TimerQueue",
    "bridge.adapters.dnssd.cache:Held": "bridge.adapters.dnssd.cache:CachedRecord",
    "bridge.adapters.dnssd.contests:Contests": "bridge.adapters.dnssd.conflicts:ConflictResolver",
    "bridge.adapters.dnssd.neighbours:Heard": "bridge.adapters.dnssd.peers:PeerInstance",
    "bridge.adapters.dnssd.neighbours:Neighbours": "bridge.adapters.dnssd.peers:PeerCache",
    "bridge.adapters.dnssd.rules:Rules": "bridge.adapters.dnssd.protocol:MdnsProtocol",
    "bridge.adapters.dnssd.claims:Claim": "bridge.adapters.dnssd.registrations:Registration",
    "bridge.adapters.dnssd.claims:Claims": "bridge.adapters.dnssd.registrations:Registrations",
    "bridge.adapters.dnssd.claims:Turn": "bridge.adapters.dnssd.registrations:DueWork",
    "bridge.net.roster:Roster": "bridge.net.device_cache:DeviceCache",
    "bridge.net.fetch:Unfetched": "bridge.net.fetch:FetchError",
    "bridge.net.fetch:host_in": "bridge.net.fetch:host_of_url",
    "bridge.net.alarm:Alarm": "bridge.net.timer:Timer",
}

MEMBERS: dict[str, str] = {
    "bridge.net.multicast:Role.BYSTANDER": "MULTICAST_ONLY",
}
