"""The messages between the service and the link process, in every order that the channel allows, with no sockets."""

import asyncio
import logging
from dataclasses import replace

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from bridge.config.model import Config
from bridge.config.wiring import wire
from bridge.contracts.places import SessionKey
from bridge.core.links.publisher import LinkPublisher
from bridge.core.links.spawn import HUNG_AFTER_PINGS, SILENT_AFTER_PINGS
from bridge.core.links.supervisor import LinkSupervisor
from bridge.core.poll.grace import GraceTimer
from bridge.core.setup import LinkConfig
from bridge.core.sync.cycle import Cycle
from bridge.core.sync.explain import verdicts
from bridge.core.sync.status import ServiceStatus
from bridge.net.supervisor import cancel_and_wait
from bridge.record.printer import Origin
from bridge.record.stored import Reachability, StoredPrinter
from bridge.record.values import Endpoint
from bridge.store.store import open_store
from tests.fakes.links import FakeAdapter, Machine, SteppedLoop

SETUP = wire(Config(state="unused.db"))
INTERFACES, PRINTERS = st.sampled_from(["e1", "e2"]), st.sampled_from(["a", "b"])


def stored_printer(name):
    address = f"192.0.2.{ord(name)}"
    uri = f"ipp://{address}:631/ipp/print"
    route = Reachability(via=("list", name), uri=uri, endpoints=(Endpoint(uri),), addresses=(address,))
    return StoredPrinter(id=name, site="main", route=route, layers={Origin.IPP: {"printer_name": name}})


class Links(RuleBasedStateMachine):
    """The rules are what can happen. At the end, once all is delivered, the responders must be what they should be."""

    def __init__(self):
        super().__init__()
        self.loop, self.machine, self.store = SteppedLoop(), Machine(), open_store(None, "main")
        self.store.acquire_lease()
        adapter = FakeAdapter(self.machine)
        setup = replace(SETUP, protocols={"fake": adapter}, links=(LinkConfig("e*", ("fake",)),))
        self.cycle = Cycle(setup, self.store, None, GraceTimer())
        for name in "ab":
            self.cycle.fleet.put(stored_printer(name))
        cycle, machine = self.cycle, self.machine
        self.publisher = LinkPublisher(setup, self.store, cycle.owner, cycle.fleet, cycle.remote)
        self.link_supervisor = LinkSupervisor(
            setup,
            cycle.owner,
            self.store.lease,
            cycle.health,
            self.publisher,
            None,
            machine.start_process,
            machine.watch,
        )
        self.running = self.loop.create_task(self.link_supervisor.run())
        self.create_interface("e1")

    @rule(name=INTERFACES)
    def create_interface(self, name):
        self.machine.create(name)
        self.loop.settle()

    @rule(name=INTERFACES)
    def delete_interface(self, name):
        self.machine.delete(name)
        self.loop.settle()

    @rule(printer_id=PRINTERS, hidden=st.booleans())
    def decide(self, printer_id, hidden):
        self.cycle.fleet.put(replace(self.cycle.fleet.stored_printers[printer_id], hidden=hidden))
        self.loop.settle()

    @rule(most=st.sampled_from([1, 3, 1000]))
    def deliver_requests(self, most):
        self.machine.service_end.deliver(most)
        self.loop.settle()

    @rule(most=st.sampled_from([1, 3, 1000]))
    def deliver_answers(self, most):
        self.machine.process_end.deliver(most)
        self.loop.settle()

    @rule(is_slow=st.booleans())
    def slow_down_opening_and_closing(self, is_slow):
        self.machine.is_quick.clear() if is_slow else self.machine.is_quick.set()
        self.loop.settle()

    @rule(refuses=st.booleans())
    def refuse_sockets(self, refuses):
        self.machine.refuses_sockets = refuses

    @rule()
    def break_a_timer(self):
        for responder in self.machine.responders[:1]:
            self.loop.call_later(0, lambda: 1 / 0, context=responder.timer_context)
        self.loop.settle()

    @rule()
    def kill_process(self):
        self.machine.kill_process()
        self.loop.settle()

    @rule(seconds=st.sampled_from([1, 2, 6]))
    def wait(self, seconds):
        self.loop.advance(seconds)

    @invariant()
    def no_interface_has_two_responders(self):
        names = [responder.link.name for responder in self.machine.responders]
        assert len(names) == len(set(names))

    @invariant()
    def nothing_is_called_published_on_the_word_of_an_earlier_interface(self):
        for name, link in self.machine.links.items():
            for printer_id in self.said_to_be_published(name):
                assert (link.index, printer_id) in self.machine.ever_published

    def said_to_be_published(self, interface):
        """The printers of which `explain` would say so."""
        cycle, supervisor = self.cycle, self.link_supervisor
        status = ServiceStatus(True, tuple(cycle.health.parts.values()), supervisor.unpublished(), supervisor.planned)
        return {
            printer.id
            for printer in cycle.printers.values()
            for verdict in verdicts(printer, "main", cycle.setup, status, cycle.printers.attributes, brief=True)
            if (verdict.place, verdict.standing) == (f"fake on {interface}", "published")
        }

    def exchange(self, seconds=0):
        """Delivers everything promptly for so long."""
        for second in range(seconds + 1):
            self.loop.advance(min(second, 1))
            while self.machine.service_end.in_flight or self.machine.process_end.in_flight:
                self.deliver_requests(1000)
                self.deliver_answers(1000)

    def is_in_order(self):
        shown = {key for key, printer in self.cycle.printers.items() if not printer.hidden}
        links, responders = self.machine.links, self.machine.responders
        ill = {part.name for part in self.cycle.health.parts.values() if part.problems}
        return (
            {responder.link: set(responder.adverts) for responder in responders} == dict.fromkeys(links.values(), shown)
            and all(self.said_to_be_published(name) == shown for name in links)
            and ill == (set() if links else {"e*"})
            and not self.cycle.health.stalled
        )

    def teardown(self):
        try:
            self.refuse_sockets(False)
            self.slow_down_opening_and_closing(False)
            self.exchange()
            opened = {SessionKey("fake", responder.link.name) for responder in self.machine.responders}
            assert opened == self.publisher.open.keys()  # both sides agree before any retry has mended it
            assert any(self.exchange(1) or self.is_in_order() for _ in range(70))
            for printer_id in "ab":  # a responder that the service has lost track of would keep them
                self.decide(printer_id, hidden=True)
            self.exchange()
            assert self.is_in_order()
            assert self.link_supervisor.packet_counts.keys() <= {
                SessionKey("fake", name) for name in self.machine.links
            }
        finally:
            self.loop.run_until_complete(cancel_and_wait(self.running))
            left = asyncio.all_tasks(self.loop)
            self.loop.close()
            self.store.close()
        assert left == set()


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.CRITICAL, "bridge")


TestLinks = Links.TestCase
TestLinks.settings = settings(max_examples=300, stateful_step_count=30)


@pytest.fixture
def links():
    made = Links()
    yield made
    made.teardown()


def test_a_late_failure_on_a_former_interface_leaves_no_orphan_on_the_new_one(links):
    links.create_interface("e1")  # before the link process has taken the first order, which will now fail
    links.deliver_requests(1000)
    links.deliver_answers(1000)
    links.decide("a", hidden=True)
    links.exchange()
    assert [set(responder.adverts) for responder in links.machine.responders] == [{"b"}]
    assert links.cycle.health.well


def test_a_process_that_hangs_is_unwell_and_publishes_nothing_and_is_replaced(links):
    links.exchange(1)
    assert links.said_to_be_published("e1") == {"a", "b"}
    links.wait(SILENT_AFTER_PINGS + 1)
    assert (links.said_to_be_published("e1"), links.cycle.health.stalled) == (set(), {"the link process"})
    assert "does not answer" in links.cycle.health.parts["link", "fake on e1"].problems[0]
    links.wait(HUNG_AFTER_PINGS - SILENT_AFTER_PINGS + 1)
    assert (links.machine.processes_started, links.cycle.health.well) == (2, False)
    links.exchange()
    assert links.is_in_order()


def test_a_process_that_answers_again_in_time_is_kept(links):
    links.exchange(1)
    links.wait(SILENT_AFTER_PINGS + 1)
    links.exchange()
    assert (links.is_in_order(), links.machine.processes_started) == (True, 1)


def test_a_responder_that_takes_long_to_close_does_not_make_the_process_seem_hung(links):
    links.exchange()
    links.slow_down_opening_and_closing(True)
    links.create_interface("e1")
    links.exchange(2 * HUNG_AFTER_PINGS)
    assert links.machine.processes_started == 1


def test_a_responder_whose_timer_raises_is_reported_and_opened_again(links):
    links.exchange()
    links.break_a_timer()
    links.exchange()
    assert "ZeroDivisionError" in links.cycle.health.parts["link", "fake on e1"].problems[0]
    assert links.said_to_be_published("e1") == set()
    links.exchange(2)
    assert links.is_in_order()


def test_the_delay_before_a_new_process_starts_anew_once_one_has_run_steadily(links):
    delays = []
    for lifetime in (0, 0, 0, 0, 0, 0, 20, 20):
        links.exchange(lifetime)
        started = links.machine.processes_started
        links.kill_process()
        delays.append(next(n for n in range(1, 99) if links.wait(1) or links.machine.processes_started > started))
    assert delays == [1, 2, 4, 8, 10, 10, 1, 1]
