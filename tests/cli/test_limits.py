import pytest
import typer

from bridge.cli.main import app


@pytest.mark.parametrize(("command", "option", "most"), [("browse", "seconds", 600), ("history", "limit", 10**9)])
def test_a_number_may_reach_its_bounds_but_not_pass_them(command, option, most):
    def parsed(number):
        words = [f"--{option}", str(number), *(["--interface", "lo"] if command == "browse" else [])]
        return typer.main.get_command(app).commands[command].make_context(command, words).params[option]

    assert (parsed(1), parsed(most)) == (1, most)
    for number in (0, most + 1):
        with pytest.raises(typer.BadParameter):
            parsed(number)
