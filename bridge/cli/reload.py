"""Defines the `reload` command, which has the running service read its config again."""

from typing import TYPE_CHECKING

import typer

from bridge.cli.options import ConfigFile, Json, State
from bridge.cli.output import eprint, show_json
from bridge.record.errors import BridgeError, ConfigError

if TYPE_CHECKING:
    from bridge.store.reloads import ReloadAnswer

commands = typer.Typer()


@commands.command()
def reload(config_file: ConfigFile = None, state: State = None, as_json: Json = False) -> None:
    """Have the running service read its config again.

    The exit status is 2 if the file is wrong, and the service then keeps the config that it has. It is 1 if no service
    runs.

    \b
    printer-bridge reload -c config.toml
    """
    from contextlib import closing

    from bridge.cli.target import config_despite_mistakes, config_in_words, open_existing, where_else
    from bridge.core.service.reloads import request_reload, this_instance
    from bridge.record.views import plain
    from bridge.store.database import NoState

    config, mistake = config_despite_mistakes(config_file, state)
    try:
        with closing(open_existing(config)) as store:
            answers, state_name = request_reload(store, config.file), store.database.name
    except NoState:
        answers, state_name = [], str(config.state)
    asked = [answer for answer in answers if answer.outcome != "skipped"]
    if not asked:
        hint = (config_file is None and where_else(config)) or "start one with printer-bridge run"
        absence = f"no service is running on the state {state_name} ({config_in_words(config)}); {hint}"
        raise ConfigError(f"{mistake}\n{absence}") if mistake else BridgeError(absence)
    named = this_instance(config.file).config
    is_named_wrong = mistake is not None and all(answer.outcome == "reloaded" for answer in asked)
    if as_json:
        show_json({"ok": not mistake and all(not answer.errors for answer in asked), "bridges": plain(tuple(answers))})
    else:
        for answer in answers:
            _report(answer, named if config_file else None, of_pair=len(answers) > 1)
    if is_named_wrong:  # the service has read another file
        raise ConfigError(str(mistake))
    outcomes = {answer.outcome for answer in asked}
    raise typer.Exit(2 if "refused" in outcomes else 1 if "failed" in outcomes else 0)


def _report(answer: "ReloadAnswer", named: str | None, of_pair: bool) -> None:
    who = f"the {'active bridge' if answer.active else 'standby'} on {answer.host}" if of_pair else "the service"
    subject = who[0].upper() + who[1:]
    if answer.outcome == "skipped":
        eprint(f"note: {who} was not asked; run reload there too, for its {answer.config or 'sources'}")
    elif answer.errors:
        eprint("\n".join((*answer.errors, f"{subject} has not reloaded, and keeps the config that it has.")))
    elif answer.config is None:
        print(f"{subject} was started without a config file, so its options stay as they are.")
    else:
        print(f"{subject} has reloaded {answer.config}.")
    if answer.outcome == "reloaded" and named not in (None, answer.config):
        eprint(f"note: {who} does not read {named}; restart it with -c for that")
    for key in answer.needs_restart:
        eprint(f"warning: {key}: has changed, and takes effect at the next restart")
    for problem in (*answer.problems, *answer.warnings):
        eprint(f"warning: {problem}")
