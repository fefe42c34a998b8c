import asyncio
from collections import Counter

from bridge.net.multicast import Datagram, Peer
from bridge.net.pacing import BURST_DATAGRAMS, BURST_INTERVAL_S, FRAME_OCTETS, MAX_QUEUED_DATAGRAMS, SLOW_LINK, Pacer


def datagrams(count):
    return [Datagram(str(n).encode(), 4) for n in range(count)]


async def test_a_burst_leaves_at_once_and_the_rest_in_order_and_no_faster():
    loop, sent = asyncio.get_running_loop(), []
    pacer = Pacer(sent.append, Counter())
    start = loop.time()
    pacer.put(datagrams(5 * BURST_DATAGRAMS))
    assert len(sent) == BURST_DATAGRAMS
    assert pacer.idle_at >= start + 3.99 * BURST_INTERVAL_S
    await pacer.drain()
    assert sent == datagrams(5 * BURST_DATAGRAMS)
    assert loop.time() >= start + 3.99 * BURST_INTERVAL_S


async def test_what_overflows_the_queue_is_counted_and_closing_discards_the_rest():
    sent, counters = [], Counter()
    pacer = Pacer(sent.append, counters)
    pacer.put(datagrams(MAX_QUEUED_DATAGRAMS + 1))
    pacer.close()
    await pacer.drain()
    assert (len(sent), counters["dropped"]) == (BURST_DATAGRAMS, 1)


async def test_with_a_link_rate_no_more_octets_have_left_at_any_moment_than_that_link_can_carry():
    loop, times = asyncio.get_running_loop(), []
    start = loop.time()
    pacer = Pacer(lambda _: times.append(loop.time() - start), Counter(), SLOW_LINK)
    pacer.put([Datagram(bytes(1452), 4)] * 100)
    frame = 1452 + FRAME_OCTETS
    assert pacer.idle_at - start >= (100 * frame - SLOW_LINK.burst) / SLOW_LINK.per_second
    await pacer.drain()
    assert len(times) == 100
    assert all(count * frame <= SLOW_LINK.burst + at * 6e6 / 8 for count, at in enumerate(times, 1))


async def test_a_full_link_is_sent_to_in_few_bursts():
    loop, bursts = asyncio.get_running_loop(), [0]

    def send(_):
        if not bursts[-1]:
            loop.call_soon(bursts.append, 0)
        bursts[-1] += 1

    pacer = Pacer(send, Counter(), SLOW_LINK)
    pacer.put([Datagram(bytes(1452), 4)] * 100)
    await pacer.drain()
    assert sum(bursts) == 100
    assert len([size for size in bursts if size]) <= 6


async def test_only_unicast_that_was_asked_for_by_multicast_leaves_sooner():
    def seconds_for(peer):
        pacer = Pacer(lambda _: None, Counter(), SLOW_LINK)
        pacer.put([Datagram(bytes(1452), 4, peer)] * 4000)
        seconds = pacer.ready_at - asyncio.get_running_loop().time()
        pacer.close()
        return seconds

    assert seconds_for(Peer("192.0.2.7", 5353)) < 3.1
    assert seconds_for(None) > 6
    assert seconds_for(Peer("192.0.2.7", 5353, asked_at=bytes(4))) > 6
