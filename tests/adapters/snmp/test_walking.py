import pytest

from bridge.adapters.snmp.walking import GENERAL_ERROR, MAX_ROWS, TOO_BIG, AgentError, Answer, walk

ONE, TWO = (1, 3, 1), (1, 3, 2)


def agent(answer):
    async def ask(names, depth):
        return answer(names, depth)

    return ask


def endless(names, _):
    return Answer([((*name[:3], sum(name[3:]) + 1), 7) for name in names])


async def test_a_column_that_never_ends_is_cut():
    found = await walk(agent(endless), [ONE, TWO])
    assert [len(each) for each in found.values()] == [MAX_ROWS, MAX_ROWS]


async def test_a_column_ends_where_the_agent_turns_back():
    following = {ONE: (*ONE, 1), (*ONE, 1): (*ONE, 2), (*ONE, 2): (*ONE, 1)}
    assert await walk(agent(lambda names, _: Answer([(following[names[0]], 7)])), [ONE]) == {ONE: {(1,): 7, (2,): 7}}


async def test_requests_shrink_until_the_answer_fits():
    def small(names, depth):
        return endless(names, depth) if len(names) * depth == 1 else Answer(status=TOO_BIG)

    assert await walk(agent(small), [ONE, TWO]) == await walk(agent(endless), [ONE, TWO])


async def test_a_broken_object_costs_only_its_column():
    def broken(names, depth):
        return Answer(status=GENERAL_ERROR, index=1) if ONE in names else endless(names, depth)

    assert await walk(agent(broken), [ONE, TWO], rows=1) == {TWO: {(1,): 7}}


@pytest.mark.parametrize("answer", [Answer(), Answer(status=TOO_BIG), Answer(status=GENERAL_ERROR, index=99)])
async def test_an_agent_that_never_gives_anything_is_left(answer):
    assert await walk(agent(lambda *_: answer), [ONE, TWO]) == {}


async def test_a_refusal_is_an_error():
    with pytest.raises(AgentError, match="give us read access"):
        await walk(agent(lambda *_: Answer(status=16)), [ONE])
