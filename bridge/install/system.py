"""Makes this installation a systemd service. Each step adds what is missing, and leaves what somebody has changed."""

import grp
import os
import pwd
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from bridge.config.load import SYSTEM_CONFIG, default_state, load_config
from bridge.config.model import Config
from bridge.install import program, unit
from bridge.install.starter import Starter
from bridge.record.errors import BridgeError, ConfigError

USER = "printer-bridge"
UNIT = Path("/etc/systemd/system", unit.NAME)
ON_PATH = Path("/usr/local/bin/printer-bridge")

_SYSTEMD_IS_RUNNING = Path("/run/systemd/system")  # as sd_booted(3) tells
_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"  # su leaves the user's, which lacks useradd

Outcome = Literal["created", "updated", "enabled", "started", "restarted", "unchanged", "kept"]


class SystemInstaller:
    """Installs the service, and calls `tell` with the outcome and the subject of each step as it ends."""

    def __init__(self, starter: Starter, tell: Callable[[Outcome, str], None]) -> None:
        self._starter = starter
        self._tell = tell
        self._state_folder = default_state(SYSTEM_CONFIG).parent

    def install(self) -> tuple[Config, bool]:
        """Take every step, as root. Return the service's config, and whether it is running. Raises `BridgeError`."""
        umask = os.umask(0o022)  # whatever root's is, the service has to read the program and the config
        try:
            account = self._add_user()
            self._add_folder(SYSTEM_CONFIG.parent, 0o750, 0, account.pw_gid)
            self._add_folder(self._state_folder, 0o700, account.pw_uid, account.pw_gid)
            command, has_new_program = self._provide_program()
            self._put_on_path(command)
            has_new_config = self._write_config()
            unit_outcome = self._write_unit(command)
        except OSError as error:
            subject = error.filename2 or error.filename or "init --system"
            raise BridgeError(f"{subject}: {error.strerror}; mend that, and run init --system again") from None
        finally:
            os.umask(umask)
        has_systemd = _SYSTEMD_IS_RUNNING.exists()
        if has_systemd and unit_outcome in ("created", "updated"):
            _run("systemctl", "daemon-reload")
        if unit_outcome == "created":  # only then, so that a service which somebody has disabled stays so
            self._enable()
        config = self._checked_config()
        if not has_systemd:
            return config, False
        is_new = unit_outcome == "created" or has_new_config
        return config, self._start(config, is_new, is_outdated=is_new or has_new_program or unit_outcome == "updated")

    def _add_user(self) -> pwd.struct_passwd:
        exists = _is_known(pwd.getpwnam)
        if not exists:
            group = ("--gid", USER) if _is_known(grp.getgrnam) else ("--user-group",)
            shell = shutil.which("nologin", path=_PATH) or "/bin/false"
            home = ("--home-dir", self._state_folder, "--no-create-home")
            _run("useradd", "--system", *group, *home, "--shell", shell, USER)
        self._tell("unchanged" if exists else "created", f"the user {USER}")
        return pwd.getpwnam(USER)

    def _add_folder(self, folder: Path, mode: int, owner: int, group: int) -> None:
        exists = folder.is_dir()
        if not exists:
            folder.mkdir(mode, parents=True)
            os.chown(folder, owner, group)
        self._tell("unchanged" if exists else "created", f"{folder}/")

    def _provide_program(self) -> tuple[Path, bool]:
        """Return the command for the unit, and whether it has been replaced."""
        if command := program.usable_in_place(_try_as_service):
            return command, False
        existed, has_changed = program.COPY.exists(), program.update_copy(_try_as_service)
        outcome: Outcome = "unchanged" if not has_changed else "updated" if existed else "created"
        self._tell(outcome, f"{program.COPY}/, a copy of {sys.prefix}, which the service cannot reach")
        return program.COPY / program.COMMAND, has_changed

    def _put_on_path(self, command: Path) -> None:
        if not os.path.lexists(ON_PATH):
            ON_PATH.parent.mkdir(parents=True, exist_ok=True)
            ON_PATH.symlink_to(command)
            self._tell("created", f"{ON_PATH}, a link to the service's program")
        elif ON_PATH.resolve() == command.resolve():
            self._tell("unchanged", str(ON_PATH))
        else:
            self._tell("kept", f"{ON_PATH}, which is not the service's program, {command}")

    def _write_config(self) -> bool:
        existed = SYSTEM_CONFIG.exists()
        if self._starter.write(SYSTEM_CONFIG):
            self._tell("updated" if existed else "created", str(SYSTEM_CONFIG))
            return True
        if self._starter.chosen and SYSTEM_CONFIG.read_bytes() != self._starter.text().encode():
            self._tell(
                "kept", f"{SYSTEM_CONFIG}, so --discover and --publish are not applied; edit its [[link]] tables"
            )
        else:
            self._tell("unchanged", str(SYSTEM_CONFIG))
        return False

    def _write_unit(self, command: Path) -> Outcome:
        wanted = unit.unit_text(command)
        outcome: Outcome = "created"
        if os.path.lexists(UNIT):
            present = "" if UNIT.is_symlink() else UNIT.read_text(errors="replace")  # a masked unit is a link
            outcome = "unchanged" if present == wanted else "updated" if unit.is_unedited(present) else "kept"
        if outcome in ("created", "updated"):
            UNIT.parent.mkdir(parents=True, exist_ok=True)
            draft = UNIT.with_suffix(".new")
            draft.write_text(wanted)
            draft.replace(UNIT)
        advice = ", which has been edited or masked; for this release's, remove it and run init --system again"
        self._tell(outcome, f"{UNIT}{advice if outcome == 'kept' else ''}")
        return outcome

    def _enable(self) -> None:
        if shutil.which("systemctl", path=_PATH):
            _run("systemctl", "enable", unit.NAME)
            self._tell("enabled", f"{unit.NAME}, to start at boot")

    def _checked_config(self) -> Config:
        if _try_as_service("test", "-r", SYSTEM_CONFIG):
            paths = f"{SYSTEM_CONFIG.parent} {SYSTEM_CONFIG}"
            raise BridgeError(
                f"{SYSTEM_CONFIG}: the service cannot read it; run chgrp {USER} and chmod g+rX on {paths}"
            )
        try:
            return load_config(SYSTEM_CONFIG)
        except ConfigError as error:
            raise ConfigError(f"{error}\nCorrect that, and run: systemctl restart {USER}") from None

    def _start(self, config: Config, is_new: bool, is_outdated: bool) -> bool:
        """Start a new service that has something to do, or restart an outdated one. Return whether it is running."""
        was_running = _failure_of("systemctl", "is-active", "--quiet", unit.NAME) is None
        has_work = bool(config.link or config.printer or config.source)
        if not (is_outdated if was_running else is_new and has_work and not UNIT.is_symlink()):
            return was_running
        if _failure_of("systemctl", "restart", unit.NAME):
            raise BridgeError(f"{unit.NAME}: is installed, but does not start; journalctl -u {USER} says why")
        self._tell("restarted" if was_running else "started", unit.NAME)
        return True


def _is_known(look_up: Callable[[str], object]) -> bool:
    try:
        look_up(USER)
    except KeyError:
        return False
    return True


def _run(*command: str | Path) -> None:
    if failure := _failure_of(*command):
        raise BridgeError(f"{' '.join(map(str, command))}: has failed: {failure}")


def _try_as_service(*command: str | Path) -> str | None:
    return _failure_of(*command, account=pwd.getpwnam(USER))


def _failure_of(*command: str | Path, account: pwd.struct_passwd | None = None) -> str | None:
    """Run a command, as root or as `account`. Return the last line of its complaint if it fails."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            cwd="/",
            env={"PATH": _PATH} if account else os.environ | {"PATH": f"{os.environ.get('PATH', _PATH)}:{_PATH}"},
            user=account.pw_uid if account else None,
            group=account.pw_gid if account else None,
            extra_groups=[] if account else None,
        )
    except OSError as error:
        return error.strerror or str(error)
    return None if done.returncode == 0 else done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
