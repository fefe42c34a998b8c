import pytest

from bridge.config.load import MAX_MISTAKES_SHOWN, load_config
from bridge.record.errors import ConfigError

SCAN = '[[source]]\ntype = "scan"\nnetworks = "127.0.0.1"\n'


def load(tmp_path, text):
    (tmp_path / "config.toml").write_text(text)
    return load_config(tmp_path / "config.toml")


@pytest.mark.parametrize(
    ("form", "least", "most"),
    [
        ("concurrency = {}", 1, 1000),
        ("[ssdp]\nport = {}", 1, 65535),
        ("[wsd]\nport = {}", 1, 65535),
        ("[snmp]\nport = {}", 1, 65535),
        (SCAN + "ports = [{}]", 1, 65535),
    ],
)
def test_a_number_may_reach_its_bounds_but_not_pass_them(tmp_path, form, least, most):
    for number in (least, most):
        load(tmp_path, form.format(number))
    for number, complaint in ((least - 1, "greater than or equal"), (most + 1, "less than or equal")):
        with pytest.raises(ConfigError, match=complaint):
            load(tmp_path, form.format(number))


def test_a_duration_just_under_a_second_is_refused(tmp_path):
    assert load(tmp_path, 'grace = "1s"').grace == 1
    with pytest.raises(ConfigError, match="too short"):
        load(tmp_path, 'grace = "0.999s"')


def test_mistakes_past_the_limit_are_not_shown(tmp_path):
    with pytest.raises(ConfigError) as refusal:
        load(tmp_path, "".join(f"wrong{n} = 1\n" for n in range(MAX_MISTAKES_SHOWN + 1)))
    assert len(str(refusal.value).splitlines()) == MAX_MISTAKES_SHOWN
