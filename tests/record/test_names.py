from bridge.record.names import MAX_NAME_OCTETS, numbered


def test_a_name_past_the_limit_is_cut_and_keeps_its_number():
    name = "n" * (MAX_NAME_OCTETS + 1)
    assert numbered(name, 1) == name[:-1]
    assert numbered(name, 2) == f"{name[:-5]} (2)"
