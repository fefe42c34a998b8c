"""Lists the released names of `cli` and `demo` that have changed, and a constant of `doctor`."""

NAMES: dict[str, str] = {
    "bridge.doctor.rehearsal:MAX_CHOICE": "bridge.doctor.crowding:MAX_CHOICE",
    "bridge.cli.checking:Verdict": "bridge.cli.check:ClientVerdict",
    "bridge.cli.context:with_zone": "bridge.api.settings:with_zone",
    "bridge.cli.daemon:RESTART_KEYS": "bridge.api.runtime:RESTART_KEYS",
    "bridge.cli.systemd:LOOK_EVERY_S": "bridge.cli.systemd:CHECK_EVERY_S",
    "bridge.cli.reports:explain": "bridge.cli.explain:explain",
    "bridge.cli.reports:history": "bridge.cli.history:history",
    "bridge.cli.reports:export": "bridge.cli.export:export",
    "bridge.cli.running:sync": "bridge.cli.sync:sync",
    "bridge.cli.running:confirm": "bridge.cli.confirm:confirm",
    "bridge.cli.running:approve": "bridge.cli.approve:approve",
    "bridge.cli.running:hide": "bridge.cli.hide:hide",
    "bridge.cli.running:forget": "bridge.cli.forget:forget",
    "bridge.cli.starting:demo": "bridge.cli.demo:demo",
    "bridge.cli.starting:schema": "bridge.cli.schema:schema",
    "bridge.cli.reports:Format": "bridge.cli.export:Format",
    "bridge.cli.terminal:complain": "bridge.cli.output:eprint",
}

MEMBERS: dict[str, str] = {}
