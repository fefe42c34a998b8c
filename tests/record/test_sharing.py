from bridge.record.sharing import shared_settings


def test_equal_settings_become_one_object_that_later_changes_do_not_reach():
    given = {"name": "Lab", "tags": ("a", "b")}
    shared = shared_settings(given)
    assert shared_settings(dict(given)) is shared
    given["name"] = "Hall"
    assert shared == {"name": "Lab", "tags": ("a", "b")}


def test_settings_keep_their_order_and_their_types():
    assert list(shared_settings({"a": "1", "b": "2"})) == ["a", "b"]
    assert list(shared_settings({"b": "2", "a": "1"})) == ["b", "a"]
    for value in (1, True, (1,), (True,), ["x"], None):
        assert repr(shared_settings({"key": value})) == repr({"key": value})
