"""The released names of `contracts`, `config`, `doctor` and `web` that have changed."""

NAMES: dict[str, str] = {
    "bridge.config.wiring:rehearsal_store": "bridge.config.wiring:dry_run_store",
    "bridge.sync.contracts:Echo": "bridge.contracts.adapter:ReflectorDetected",
    "bridge.sync.contracts:Found": "bridge.contracts.adapter:BrowseResult",
    "bridge.sync.contracts:Heard": "bridge.contracts.adapter:AdvertSeen",
    "bridge.sync.contracts:Lost": "bridge.contracts.adapter:AdvertGone",
    "bridge.sync.contracts:Meter": "bridge.contracts.adapter:SnmpReader",
    "bridge.sync.contracts:Newcomer": "bridge.contracts.adapter:HostStarted",
    "bridge.sync.contracts:News": "bridge.contracts.adapter:ListenerEvent",
    "bridge.sync.contracts:Outcome": "bridge.contracts.adapter:PublishReport",
    "bridge.sync.contracts:Publisher": "bridge.contracts.adapter:RenderContext",
    "bridge.sync.contracts:Reading": "bridge.contracts.adapter:SourceResult",
    "bridge.sync.contracts:Standing": "bridge.contracts.adapter:PublishState",
    "bridge.sync.setup:Adapter": "bridge._compat.wiring_wrappers:Adapter",
    "bridge.sync.setup:DirectoryPlan": "bridge.core.setup:DirectoryConfig",
    "bridge.sync.setup:LinkPlan": "bridge.core.setup:LinkConfig",
    "bridge.sync.setup:Setup": "bridge.core.setup:ResolvedConfig",
    "bridge.web.metrics:Moment": "bridge.web.metrics:MetricsSnapshot",
    "bridge.web.window:Tallies": "bridge.web.view:Counters",
    "bridge.web.window:Window": "bridge.web.view:ServiceView",
}

MEMBERS: dict[str, str] = {
    "bridge.contracts.descriptor:LinkProtocol.listener": "bridge._compat.wiring_wrappers:listener",
    "bridge.contracts.descriptor:LinkProtocol.package": "bridge._compat.wiring_wrappers:package",
    "bridge.contracts.descriptor:LinkProtocol.responder": "bridge._compat.wiring_wrappers:responder",
    "bridge.contracts.descriptor:LinkProtocol.settles_rivals": "detects_other_publishers",
}
