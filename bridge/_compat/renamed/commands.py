"""The released names of `cli` and `demo` that have changed."""

NAMES: dict[str, str] = {
    "bridge.cli.terminal:complain": "bridge.cli.output:eprint",
}

MEMBERS: dict[str, str] = {}
