"""Decides, from others' probes and responses, whether to defend a name, give it up, or stand by.

The printer itself must never lose a name to us. So a name is defended only against a prober that is known to be
something else; towards any other we fall silent, and find out what it is once it has the name.
"""

import ipaddress
import math
from collections.abc import Iterable

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.peers import Instances, PeerCache, PeerInstance, Relation, Txt, packed
from bridge.adapters.dnssd.probes import is_token, outranks
from bridge.adapters.dnssd.registrations import PROBE_GAP_S, Phase, Registration, Registrations
from bridge.adapters.dnssd.wire import AAAA, PTR, SRV, TXT, A, Name, Question, Record
from bridge.adapters.dnssd.zone import HOST_TTL_S, IPP_TYPES, PLACEHOLDER_TYPE, is_placeholder
from bridge.net.ratelimit import Bucket, Rate

YIELD_S = 1.0  # RFC 6762 8.2: the wait of a prober that has lost
PROBE_MEMORY_S = 2.0  # outlasts the gaps in one round of probing
PROBER_LEASE_S = 5.0  # for a printer that has probed to announce itself
LAST_PROBE_S = 0.4  # after a prober's first probe, the next that comes may be its last
IDENTIFY_S = 1.5  # to identify whatever answers for our name; it may have to wait a second before repeating a record
AFTER_GOODBYE_S = 2.0  # caches, a reflector's too, keep a record for a second after its goodbye (10.1)
# Avahi's reflector answers probes from its cache. With our records in there, it would tell a printer that is
# restarting that its name is taken, however silent we were.
AFTER_REFLECTED_GOODBYE_S = 600.0
# Where a printer advertises itself, a goodbye most often means a restart. If we stood in meanwhile, an answer of ours
# just before its first probe would cost it the name.
AFTER_GOODBYE_AT_HOME_S = HOST_TTL_S
ASK_AGAIN_S = 1.0
BROWSE_GAP_S = HOST_TTL_S / 2  # between browses of ours; what they find is remembered for twice as long
REVIEW_GAP_S = 2 * PROBE_GAP_S  # so that a new advert is compared with what has been heard before it is announced
# Questions that others' packets can make us ask; further ones are not asked.
INQUIRY_RATE = Rate(per_second=200, burst=8000)


class ConflictResolver:
    """Watches other hosts' responses and probes for our names and printers, and tells `Registrations` how to react.

    Questions that would help to identify a host collect in `questions`, for the caller to send. `types` are the
    service types of the registrations: the same rules serve for scanners.
    """

    def __init__(
        self, registrations: Registrations, mark: bytes, interface: str = "", types: tuple[Name, ...] = IPP_TYPES
    ) -> None:
        self.questions: dict[Question, None] = {}  # to be asked, in order
        self._registrations = registrations
        self._mark = mark
        self._interface = interface
        self._types = types
        self._instance_types = (*types, PLACEHOLDER_TYPE) if types == IPP_TYPES else types
        self._adverts = Instances(HOST_TTL_S)
        self._probes = Instances(PROBE_MEMORY_S)
        self._peers = PeerCache()
        self._inquiries = Bucket(INQUIRY_RATE)
        self._browse_at = self._review_at = -math.inf
        self._review_wanted = False

    def expect_newcomer(self) -> None:
        """Have the next `review` run, because an advert has been registered."""
        self._review_wanted = True

    def review(self, now: float) -> None:
        """Look for the printers of new registrations among the adverts already on the link, under whatever name."""
        if not self._review_wanted or now < self._review_at:
            return
        self._review_wanted, self._review_at = False, now + REVIEW_GAP_S
        if now >= self._browse_at:
            self._browse_at = now + BROWSE_GAP_S
            self.questions |= dict.fromkeys(Question(service_type, PTR) for service_type in self._types)
        for peer in self._adverts.all(now):
            for registration in self._printers_of(peer, now):
                if registration.phase is Phase.PROBING:
                    self._hear_other_publisher(registration, peer, peer.expires - now, now)

    def hear_response(self, records: list[Record], source: str, now: float) -> None:
        """React to the records of another host's response."""
        goodbyes = [record for record in records if record.ttl == 0 and record.type in (SRV, PTR)]
        self._yield_to_restarts(goodbyes, source, now)
        for record in goodbyes:
            self._hear_goodbye(record, now)
        records = [record for record in records if record.ttl or record.type in (A, AAAA)]
        completed = [self._adverts.get(name, now) for name in self._note_addresses(records, now)]
        instances = self._note_instances(self._adverts, records, source, now)
        for peer in (*instances, *filter(None, completed)):
            self._hear_advert(peer, now)
        for registration, conflicting in self._conflicting(instances, records).items():
            self._hear_conflict(registration, conflicting, now)
        for record in records:
            if record.type == PTR and record.name.lower() in self._types:
                self._hear_listing(record.rdata, now)
            elif record.type in (A, AAAA) and record.ttl:
                self._hear_address(record, source, now)

    def hear_probe(self, proposed: list[Record], source: str, now: float) -> list[Name]:
        """React to the records that another host's probe proposes, and return the names to defend."""
        defended = self._hear_host_probes([record for record in proposed if record.type in (A, AAAA)], now)
        for record in filter(is_token, proposed):
            defended += self._hear_bridge_probe(record, now)
        proposed = [record for record in proposed if not is_token(record)]
        self._note_addresses(proposed, now)
        instances = self._note_instances(self._probes, proposed, source, now)
        for peer in instances:
            for registration in self._printers_of(peer, now):
                self._hear_other_publisher(registration, peer, PROBER_LEASE_S, now)
        for registration, probed in self._conflicting(instances, proposed, is_probe=True).items():
            defended += self._hear_instance_probe(registration, probed, now)
        return defended

    def conflict_heard_at(self, registration: Registration, now: float) -> float:
        """Return when an SRV that was neither ours nor the same printer's last came under a registration's names."""
        ours = {wire.srv_of(record.rdata) for record in registration.records if record.type == SRV}
        remembered = filter(None, (self._adverts.get(name, now) for name in registration.names))
        differing = [peer for peer in remembered if peer.target and (peer.port, peer.target) not in ours]
        others = (
            peer for peer in differing if self._identify(self._adverts, peer, registration, now)[0] is not Relation.SAME
        )
        return max((peer.heard_at for peer in others), default=-math.inf)

    def _hear_instance_probe(self, registration: Registration, probed: list[PeerInstance], now: float) -> list[Name]:
        """React to a probe for a registration's instance names, and return those to defend."""
        conflicting = self._cede_placeholder(registration, probed, now)
        if not conflicting:
            return []
        holds_name = registration.phase in (Phase.LIVE, Phase.PAUSED)
        if holds_name and all(self._is_known_stranger(peer, registration, now) for peer in conflicting):
            self._registrations.reassert(registration, now)
            return [peer.name for peer in conflicting]
        if holds_name or registration.phase is Phase.PROBING:
            self._registrations.pause(registration, now + YIELD_S)
            for peer in conflicting:
                self._ask_address(peer, now)
        return []

    def _note_addresses(self, records: list[Record], now: float) -> list[Name]:
        """Remember other hosts' addresses, and return the instances that were waiting for them."""
        addresses = [record for record in records if record.type in (A, AAAA) and not self._owner_of(record.name)]
        return [name for record in addresses for name in self._peers.note(record, now)]

    def _note_instances(
        self, instances: Instances, records: list[Record], source: str, now: float
    ) -> list[PeerInstance]:
        """Remember the printers' SRV and TXT records, except ours that a reflector or a failover twin repeats."""
        found = [(record, *wire.split(record.name.lower())) for record in records if record.type in (SRV, TXT)]
        found = [(record, label, parent) for record, label, parent in found if parent in self._instance_types]
        ours = {label for record, label, _ in found if record.type == TXT and Txt.of(record.rdata).mark == self._mark}
        noted = {}
        for record, label, parent in sorted(found, key=lambda item: item[0].type != SRV):
            if record.type == SRV and (label in ours or self._owner_of(wire.srv_of(record.rdata)[1])):
                continue
            # The placeholder's TXT is empty, or is LPD's, which does not say that IPP is advertised.
            if record.type == TXT and (parent == PLACEHOLDER_TYPE or Txt.of(record.rdata).mark == self._mark):
                continue
            noted[record.name.lower()] = instances.note(record, source, now)
        return list(noted.values())

    def _owner_of(self, host: Name) -> Registration | None:
        """Find the registration for which we made a host name."""
        registrations = self._registrations.by_host.get(host.lower())
        return registrations[0] if registrations and registrations[0].our_host == host.lower() else None

    def _conflicting(
        self, instances: list[PeerInstance], records: list[Record], is_probe: bool = False
    ) -> dict[Registration, list[PeerInstance]]:
        """Find the instances that have a name of ours. Identical data in a response is no conflict (RFC 6762 9).

        In a probe it is: we never propose an SRV, so one that equals ours is the printer's own.
        """
        conflicting: dict[Registration, list[PeerInstance]] = {}
        for peer in instances:
            name = peer.name.lower()
            if registration := self._registrations.by_label.get(wire.split(name)[0]):
                ours = {record.rdata for record in registration.records if record.name.lower() == name}
                theirs = {
                    record.rdata for record in records if record.type in (SRV, TXT) and record.name.lower() == name
                }
                if ours and (is_probe or not theirs <= ours):
                    conflicting.setdefault(registration, []).append(peer)
        return conflicting

    def _cede_placeholder(
        self, registration: Registration, conflicting: list[PeerInstance], now: float
    ) -> list[PeerInstance]:
        """Give up only our `_printer._tcp` record if the printer has that name for LPD. Returns the other instances."""
        own = [
            peer
            for peer in conflicting
            if is_placeholder(peer.name) and peer.target and self._peers.is_on_host(peer, registration.identity, now)
        ]
        if own:
            self._registrations.drop_placeholder(registration)
        return [peer for peer in conflicting if peer not in own]

    def _printers_of(self, peer: PeerInstance, now: float) -> list[Registration]:
        """Find the registrations of the printer that another host's instance advertises."""
        clues = self._peers.clues(peer, now)
        candidates = (registration for clue in clues for registration in self._registrations.by_clue.get(clue, ()))
        return [
            registration
            for registration in dict.fromkeys(candidates)
            if self._peers.judge(peer, registration.identity, now) is Relation.SAME
        ]

    def _identify(
        self, instances: Instances, peer: PeerInstance, registration: Registration, now: float
    ) -> tuple[Relation, PeerInstance]:
        """Judge an instance by its own records or, as a placeholder must be, by its host's others of that name.

        Returns the relation, and the instance that it rests on.
        """
        label = wire.split(peer.name)[0]
        others = (instances.get(wire.child(label, service_type), now) for service_type in self._types)
        related = [peer, *(other for other in others if other and peer.target and other.target == peer.target)]
        judged = [(self._peers.judge(other, registration.identity, now), other) for other in related]
        return min(judged, key=lambda item: (item[0].value, item[1].txt is None))

    def _is_known_stranger(self, peer: PeerInstance, registration: Registration, now: float) -> bool:
        """Tell whether a prober is known to be none of the printers that we publish."""
        relation, evidence = self._identify(self._probes, peer, registration, now)
        if evidence.txt is None:  # mDNSResponder probes with the SRV alone
            return self._is_on_foreign_host(evidence, registration, now)
        if self._printers_of(evidence, now):
            return False
        # With another UUID, and a host that will not say where it is, we have learnt all that we can.
        silent = relation is Relation.UNKNOWN and evidence.target is not None and now - evidence.since >= LAST_PROBE_S
        return relation is Relation.STRANGER or (silent and bool(evidence.txt.uuid))

    def _is_on_foreign_host(self, peer: PeerInstance, registration: Registration, now: float) -> bool:
        """Tell whether a prober's SRV target has addresses, and is none of our printers by name or address."""
        addresses = self._peers.addresses(peer.target, now)
        if not addresses or peer.target in self._registrations.by_host:
            return False
        if any(address in self._registrations.addresses for address in (*addresses, packed(peer.source))):
            return False
        # While its addresses are all of a family in which we know none of the printer's, the others may yet come.
        return self._peers.is_on_host(peer, registration.identity, now) is False or now - peer.since >= LAST_PROBE_S

    def _hear_other_publisher(self, registration: Registration, peer: PeerInstance, lease: float, now: float) -> None:
        """Stand by for another publisher of this very printer, unless it is a bridge that we outrank."""
        mark = peer.txt.mark if peer.txt else b""
        if not mark and wire.split(peer.name.lower())[0] == registration.label:
            relayed = self._peers.is_relayed(peer, registration.identity, now)
            registration.reflected = registration.reflected if relayed is None else relayed
        if not mark or outranks(mark, self._mark):
            who = f"the bridge {wire.shown(wire.txt_rdata([mark]))}" if mark else "the printer itself"
            self._registrations.stand_by(registration, peer.name, lease, f"{who} publishes it here: {peer}", now)
        elif registration.phase is Phase.LIVE:
            self._registrations.reassert(registration, now)  # so that the other bridge hears of us, and stands by

    def _hear_advert(self, peer: PeerInstance, now: float) -> None:
        printers = self._printers_of(peer, now)
        for registration in printers:
            self._hear_other_publisher(registration, peer, peer.expires - now, now)
        if not printers and wire.split(peer.name.lower())[1] in self._types:
            self._ask_for_the_rest(peer, now)

    def _hear_listing(self, name: Name, now: float) -> None:
        label, parent = wire.split(name.lower())
        if parent in self._types and label not in self._registrations.by_label and not self._adverts.get(name, now):
            self._ask_for_the_rest(self._adverts.open(name, now), now)

    def _hear_conflict(self, registration: Registration, conflicting: list[PeerInstance], now: float) -> None:
        """React to a response that has other data under a registration's instance names."""
        judged = [self._identify(self._adverts, peer, registration, now) for peer in conflicting]
        relation, evidence = min(judged, key=lambda item: item[0].value)
        if relation is Relation.SAME:
            self._hear_other_publisher(registration, evidence, evidence.expires - now, now)
        elif not self._cede_placeholder(registration, conflicting, now):
            return
        elif registration.phase is Phase.LIVE and all(
            self._is_from_refused_prober(peer, registration, now) for peer in conflicting
        ):
            self._registrations.reassert(registration, now)
        elif registration.phase in (Phase.LIVE, Phase.PAUSED):
            self._registrations.probe_again(registration, now + PROBE_GAP_S)  # RFC 6762 9
        elif registration.phase is Phase.PROBING and registration.step:  # 8.1: not before the first probe
            self._concede_or_ask(registration, relation, evidence, now)

    def _concede_or_ask(
        self, registration: Registration, relation: Relation, evidence: PeerInstance, now: float
    ) -> None:
        """Give up a name whose probe was answered, or first ask for a while who answered, if that is unknown."""
        if registration.unidentified_since is None:
            registration.unidentified_since = now
        if relation is not Relation.UNKNOWN or now - registration.unidentified_since >= IDENTIFY_S:
            self._registrations.concede(registration, str(evidence), now)
            return
        self._registrations.probe_again(registration, now + PROBE_GAP_S)
        label = wire.split(evidence.name)[0]
        names = [wire.child(label, service_type) for service_type in self._types]
        self._ask((Question(name, kind) for name in names for kind in (SRV, TXT)), now)
        self._ask_address(evidence, now)

    def _is_from_refused_prober(self, peer: PeerInstance, registration: Registration, now: float) -> bool:
        """Tell whether a TXT with no SRV comes from a stranger that we have just defended the name against.

        mDNSResponder announces its TXT while it waits to probe again. If that sent us back to probing, we
        would be silent at its next try, and it would get the name.
        """
        probe = self._probes.get(peer.name, now)
        return peer.target is None and probe is not None and self._is_known_stranger(probe, registration, now)

    def _yield_to_restarts(self, goodbyes: list[Record], source: str, now: float) -> None:
        """Fall silent for the printers whose own responder says goodbye to a listing that we are publishing.

        cupsd registers its queues, withdraws them and registers them again as it starts, and Avahi then says goodbye
        to their PTR records alone. To repeat ours, as we do after a failover twin's goodbye, would be taken for a
        conflict. A twin's goodbyes come with SRV records.
        """
        may_be_twin = any(record.type == SRV for record in goodbyes)
        for record in goodbyes:
            if record.type == PTR and record.name.lower() in self._types:
                registration = self._registrations.by_label.get(wire.split(record.rdata.lower())[0])
                if registration and (not may_be_twin or packed(source) in registration.identity.addresses):
                    self._registrations.pause(registration, now + PROBER_LEASE_S)

    def _hear_goodbye(self, record: Record, now: float) -> None:
        """Forget an instance that has left, and end the standby of the registrations that waited for it."""
        if record.type == PTR and record.name.lower() not in self._types:
            return
        name = record.rdata if record.type == PTR else record.name
        peer = self._adverts.forget(name)
        namesake = self._registrations.by_label.get(wire.split(name.lower())[0])
        for registration in (*(self._printers_of(peer, now) if peer else ()), namesake):
            if (
                registration
                and registration.phase is Phase.STANDBY
                and name.lower() in map(bytes.lower, registration.other_instances)
            ):
                self._registrations.probe_again(registration, now + self._wait_after_goodbye(registration))

    def _wait_after_goodbye(self, registration: Registration) -> float:
        if registration.reflected:
            return AFTER_REFLECTED_GOODBYE_S
        return AFTER_GOODBYE_AT_HOME_S if self._interface in registration.advert.found_on else AFTER_GOODBYE_S

    def _hear_address(self, record: Record, source: str, now: float) -> None:
        """React to a foreign address under a host name that we made."""
        registration = self._owner_of(record.name)
        if registration is None or record.rdata in registration.identity.addresses + registration.former_addresses:
            return
        if registration.phase in (Phase.LIVE, Phase.PAUSED):
            self._registrations.probe_again(registration, now + PROBE_GAP_S)
        elif registration.phase is Phase.PROBING and registration.step:
            said = f"{source} says that {registration.advert.our_host} is {ipaddress.ip_address(record.rdata)}"
            self._registrations.lose_host(
                registration, f"{said}; if that is a bridge with a copy of our state, stop it", now
            )

    def _hear_bridge_probe(self, token: Record, now: float) -> list[Name]:
        """React to another bridge's probe for one of our instance names, and return the names to defend."""
        mark = Txt.of(token.rdata).mark
        label, parent = wire.split(token.name.lower())
        registration = self._registrations.by_label.get(label)
        if registration is None or parent not in self._types or mark == self._mark:
            return []
        if registration.phase is Phase.PROBING and outranks(mark, self._mark):
            self._registrations.pause(registration, now + YIELD_S)
        return registration.names if registration.phase is Phase.LIVE else []  # from our records it can tell what to do

    def _hear_host_probes(self, proposed: list[Record], now: float) -> list[Name]:
        """React to a probe for one of our printers' host names, and return the names to defend."""
        defended = []
        for host in {record.name.lower() for record in proposed}:
            theirs = sorted((record.type, record.rdata) for record in proposed if record.name.lower() == host)
            for registration in self._registrations.by_host.get(host, ()):
                ours = sorted((record.type, record.rdata) for record in registration.address_records if record.unique)
                if registration.our_host != host:  # the printer may be starting, and will probe for its services next
                    self._registrations.pause(registration, now + YIELD_S)
                elif set(theirs) <= set(ours):  # our own probe, or what a reflector makes of it
                    continue
                elif registration.phase is Phase.LIVE:
                    defended.append(host)
                elif ours < theirs:  # RFC 6762 8.2
                    self._registrations.pause(registration, now + YIELD_S)
        return defended

    def _ask_for_the_rest(self, peer: PeerInstance, now: float) -> None:
        """Ask for the records that are still needed to identify an instance."""
        if peer.target is not None and peer.txt is not None:
            self._ask_address(peer, now)
        elif peer.asked_at is None:
            peer.asked_at = -math.inf  # once; its address may still be asked for straight after
            self._ask((Question(peer.name, SRV), Question(peer.name, TXT)), now)

    def _ask_address(self, peer: PeerInstance, now: float) -> None:
        if peer.target is None or self._peers.addresses(peer.target, now):
            return
        if peer.asked_at is None or now - peer.asked_at >= ASK_AGAIN_S:
            peer.asked_at = now
            self._peers.await_address(peer.target, peer.name)
            self._ask((Question(peer.target, A), Question(peer.target, AAAA)), now)

    def _ask(self, questions: Iterable[Question], now: float) -> None:
        for question in questions:
            if self._registrations.by_label and self._inquiries.take(1, now):
                self.questions[question] = None
