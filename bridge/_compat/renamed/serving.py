"""The released names of the cycle, the links and the service that have changed."""

NAMES: dict[str, str] = {
    "bridge.sync.health:Part": "bridge.core.health:ComponentHealth",
    "bridge.sync.browsing:Seen": "bridge.core.links.browse:BrowsedPrinter",
    "bridge.sync.rivals:Rivals": "bridge.core.links.duplicates:OtherPublishers",
    "bridge.sync.channel:Sound": "bridge.core.links.ipc:SendReflectorProbe",
    "bridge.sync.outlets:Outlet": "bridge.core.links.publisher:OpenResponder",
    "bridge.sync.outlets:Outlets": "bridge.core.links.publisher:LinkPublisher",
    "bridge.sync.switchboard:Switchboard": "bridge.core.links.supervisor:LinkSupervisor",
    "bridge.sync.link_process:Speaker": "bridge.core.links.worker:LinkWorker",
    "bridge.sync.duty:Duty": "bridge.core.service.failover:Failover",
    "bridge.sync.cycle:Report": "bridge.core.sync.cycle:SyncResult",
    "bridge.sync.directories:Options": "bridge.core.sync.directories:SyncOptions",
    "bridge.sync.directories:Result": "bridge.core.sync.directories:DirectoryResult",
    "bridge.sync.explain:Verdict": "bridge.core.sync.explain:Explanation",
    "bridge.sync.status:LinkOutlet": "bridge.core.sync.status:PublishTarget",
    "bridge.sync.status:Snapshot": "bridge.core.sync.status:ServiceStatus",
    "bridge.sync.status:outlets_of": "bridge.core.sync.status:publish_targets",
}

MEMBERS: dict[str, str] = {
    "bridge.core.sync.cycle:Cycle.show_life": "heartbeat",
    "bridge.core.sync.cycle:Cycle.guests": "remote",
    "bridge.core.sync.cycle:Cycle.metering": "snmp_poller",
    "bridge.core.service.service:Service.switchboard": "link_supervisor",
    "bridge.core.links.supervisor:LinkSupervisor.inlets": "discoveries",
}
