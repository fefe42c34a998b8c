"""Decides, from others' probes and responses, whether to defend a name, give it up, or stand by.

The printer itself must never lose a name to us. So a name is defended only against a prober that is known to be
something else; towards any other we fall silent, and find out what it is once it has the name.
"""

import ipaddress
import math
from collections.abc import Iterable

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.peers import Instances, PeerCache, PeerInstance, Txt, Verdict, packed
from bridge.adapters.dnssd.probes import is_token, outranks
from bridge.adapters.dnssd.registrations import PROBE_GAP_S, Phase, Registration, Registrations
from bridge.adapters.dnssd.wire import AAAA, PTR, SRV, TXT, A, Name, Question, Record
from bridge.adapters.dnssd.zone import HOLDER_TYPE, HOST_TTL_S, INSTANCE_TYPES, IPP_TYPES, is_holder
from bridge.net.ratelimit import Bucket, Rate

YIELD_S = 1.0  # RFC 6762 8.2: the wait of a prober that has lost
PROBE_MEMORY_S = 2.0  # outlasts the gaps in one round of probing
PROBER_LEASE_S = 5.0  # for a printer that has probed to announce itself
LAST_PROBE_S = 0.4  # after a prober's first probe, the next that comes may be its last
DOUBT_S = 1.5  # to identify whatever answers for our name; it may have to wait a second before repeating a record
AFTER_GOODBYE_S = 2.0  # caches, a reflector's too, keep a record for a second after its goodbye (10.1)
# Avahi's reflector answers probes from its cache. With our records in there, it would tell a printer that is
# restarting that its name is taken, however silent we were.
AFTER_REFLECTED_GOODBYE_S = 600.0
# Where a printer advertises itself, a goodbye most often means a restart. If we stood in meanwhile, an answer of ours
# just before its first probe would cost it the name.
AFTER_GOODBYE_AT_HOME_S = HOST_TTL_S
ASK_AGAIN_S = 1.0
SURVEY_GAP_S = HOST_TTL_S / 2  # between browses of ours; what they find is remembered for twice as long
REVIEW_GAP_S = 2 * PROBE_GAP_S  # so that a new advert is compared with what has been heard before it is announced
INQUIRY_RATE = Rate(per_second=200, burst=8000)  # questions that others' packets can make us ask


class ConflictResolver:
    def __init__(self, claims: Registrations, mark: bytes, interface: str = "") -> None:
        self.questions: dict[Question, None] = {}  # to be asked, in order
        self._claims = claims
        self._mark = mark
        self._interface = interface
        self._adverts = Instances(HOST_TTL_S)
        self._probes = Instances(PROBE_MEMORY_S)
        self._neighbours = PeerCache()
        self._inquiries = Bucket(INQUIRY_RATE)
        self._survey_at = self._review_at = -math.inf
        self._review_wanted = False
        claims.rival_heard_at = self._rival_heard_at

    def expect_newcomer(self) -> None:
        self._review_wanted = True

    def review(self, now: float) -> None:
        """Looks for the printers of new adverts among what is on the link already, under whatever name."""
        if not self._review_wanted or now < self._review_at:
            return
        self._review_wanted, self._review_at = False, now + REVIEW_GAP_S
        if now >= self._survey_at:
            self._survey_at = now + SURVEY_GAP_S
            self.questions |= dict.fromkeys(Question(each, PTR) for each in IPP_TYPES)
        for heard in self._adverts.all(now):
            for claim in self._printers_of(heard, now):
                if claim.phase is Phase.PROBING:
                    self._meet(claim, heard, heard.expires - now, now)

    def hear_response(self, records: list[Record], source: str, now: float) -> None:
        goodbyes = [record for record in records if record.ttl == 0 and record.type in (SRV, PTR)]
        self._yield_to_restarts(goodbyes, source, now)
        for record in goodbyes:
            self._hear_goodbye(record, now)
        records = [each for each in records if each.ttl or each.type in (A, AAAA)]
        completed = [self._adverts.get(name, now) for name in self._note_addresses(records, now)]
        instances = self._note_instances(self._adverts, records, source, now)
        for heard in (*instances, *filter(None, completed)):
            self._hear_advert(heard, now)
        for claim, contested in self._contested(instances, records).items():
            self._hear_rival(claim, contested, now)
        for record in records:
            if record.type == PTR and record.name.lower() in IPP_TYPES:
                self._hear_listing(record.rdata, now)
            elif record.type in (A, AAAA) and record.ttl:
                self._hear_address(record, source, now)

    def hear_probe(self, proposed: list[Record], source: str, now: float) -> list[Name]:
        """Returns the names to defend."""
        defended = self._hear_host_probes([each for each in proposed if each.type in (A, AAAA)], now)
        for record in filter(is_token, proposed):
            defended += self._hear_bridge_probe(record, now)
        proposed = [each for each in proposed if not is_token(each)]
        self._note_addresses(proposed, now)
        instances = self._note_instances(self._probes, proposed, source, now)
        for heard in instances:
            for claim in self._printers_of(heard, now):
                self._meet(claim, heard, PROBER_LEASE_S, now)
        for claim, probed in self._contested(instances, proposed, is_probe=True).items():
            contested = self._leave_holder_to_printer(claim, probed, now)
            holding = claim.phase in (Phase.LIVE, Phase.PAUSED)
            if not contested:
                continue
            if holding and all(self._is_fair_game(heard, claim, now) for heard in contested):
                self._claims.reassert(claim, now)
                defended += [heard.name for heard in contested]
            elif holding or claim.phase is Phase.PROBING:
                self._claims.pause(claim, now + YIELD_S)
                for heard in contested:
                    self._ask_address(heard, now)
        return defended

    def _note_addresses(self, records: list[Record], now: float) -> list[Name]:
        addresses = [each for each in records if each.type in (A, AAAA) and not self._owner_of(each.name)]
        return [name for record in addresses for name in self._neighbours.note(record, now)]

    def _note_instances(
        self, instances: Instances, records: list[Record], source: str, now: float
    ) -> list[PeerInstance]:
        """Remembers the printers' SRV and TXT records, but for our own, from a reflector or a failover twin."""
        found = [(each, *wire.split(each.name.lower())) for each in records if each.type in (SRV, TXT)]
        found = [(each, label, parent) for each, label, parent in found if parent in INSTANCE_TYPES]
        ours = {label for each, label, _ in found if each.type == TXT and Txt.of(each.rdata).mark == self._mark}
        noted = {}
        for record, label, parent in sorted(found, key=lambda item: item[0].type != SRV):
            if record.type == SRV and (label in ours or self._owner_of(wire.srv_of(record.rdata)[1])):
                continue
            # The holder's TXT is empty, or is LPD's, which does not say that IPP is advertised.
            if record.type == TXT and (parent == HOLDER_TYPE or Txt.of(record.rdata).mark == self._mark):
                continue
            noted[record.name.lower()] = instances.note(record, source, now)
        return list(noted.values())

    def _owner_of(self, host: Name) -> Registration | None:
        """The claim whose host name, of our making, this is."""
        claims = self._claims.by_host.get(host.lower())
        return claims[0] if claims and claims[0].our_host == host.lower() else None

    def _contested(
        self, instances: list[PeerInstance], records: list[Record], is_probe: bool = False
    ) -> dict[Registration, list[PeerInstance]]:
        """Find the instances that have a name of ours. Identical data in a response is no conflict (RFC 6762 9).

        In a probe it is: we never propose an SRV, so one that equals ours is the printer's own.
        """
        contested: dict[Registration, list[PeerInstance]] = {}
        for heard in instances:
            name = heard.name.lower()
            if claim := self._claims.by_label.get(wire.split(name)[0]):
                ours = {each.rdata for each in claim.records if each.name.lower() == name}
                theirs = {each.rdata for each in records if each.type in (SRV, TXT) and each.name.lower() == name}
                if ours and (is_probe or not theirs <= ours):
                    contested.setdefault(claim, []).append(heard)
        return contested

    def _leave_holder_to_printer(
        self, claim: Registration, contested: list[PeerInstance], now: float
    ) -> list[PeerInstance]:
        """Give up only our `_printer._tcp` record if the printer has that name for LPD. Returns the other instances."""
        own = [
            heard
            for heard in contested
            if is_holder(heard.name) and heard.target and self._neighbours.is_on_host(heard, claim.identity, now)
        ]
        if own:
            self._claims.drop_holder(claim)
        return [heard for heard in contested if heard not in own]

    def _rival_heard_at(self, claim: Registration, now: float) -> float:
        """Give the time of the last SRV under one of a claim's names that was neither ours nor the same printer's."""
        ours = {wire.srv_of(record.rdata) for record in claim.records if record.type == SRV}
        remembered = filter(None, (self._adverts.get(name, now) for name in claim.names))
        rivals = [heard for heard in remembered if heard.target and (heard.port, heard.target) not in ours]
        others = (heard for heard in rivals if self._identify(self._adverts, heard, claim, now)[0] is not Verdict.SAME)
        return max((heard.heard_at for heard in others), default=-math.inf)

    def _printers_of(self, heard: PeerInstance, now: float) -> list[Registration]:
        suspects = (each for clue in self._neighbours.clues(heard, now) for each in self._claims.by_clue.get(clue, ()))
        return [
            claim
            for claim in dict.fromkeys(suspects)
            if self._neighbours.judge(heard, claim.identity, now) is Verdict.SAME
        ]

    def _identify(
        self, instances: Instances, heard: PeerInstance, claim: Registration, now: float
    ) -> tuple[Verdict, PeerInstance]:
        """Judges an instance by its own records or, as a holder must be, by its host's others of that name."""
        label = wire.split(heard.name)[0]
        others = (instances.get(wire.child(label, each), now) for each in IPP_TYPES)
        witnesses = [heard, *(each for each in others if each and heard.target and each.target == heard.target)]
        judged = [(self._neighbours.judge(each, claim.identity, now), each) for each in witnesses]
        return min(judged, key=lambda item: (item[0].value, item[1].txt is None))

    def _is_fair_game(self, heard: PeerInstance, claim: Registration, now: float) -> bool:
        """Whether a prober is known to be none of the printers that we publish."""
        verdict, witness = self._identify(self._probes, heard, claim, now)
        if witness.txt is None:  # mDNSResponder probes with the SRV alone
            return self._is_on_foreign_host(witness, claim, now)
        if self._printers_of(witness, now):
            return False
        # With another UUID, and a host that will not say where it is, we have learnt all that we can.
        silent = verdict is Verdict.UNKNOWN and witness.target is not None and now - witness.since >= LAST_PROBE_S
        return verdict is Verdict.STRANGER or (silent and bool(witness.txt.uuid))

    def _is_on_foreign_host(self, heard: PeerInstance, claim: Registration, now: float) -> bool:
        """Tell whether a prober's SRV target has addresses, and is none of our printers by name or address."""
        addresses = self._neighbours.addresses(heard.target, now)
        if not addresses or heard.target in self._claims.by_host:
            return False
        if any(address in self._claims.addresses for address in (*addresses, packed(heard.source))):
            return False
        # While its addresses are all of a family in which we know none of the printer's, the others may yet come.
        return self._neighbours.is_on_host(heard, claim.identity, now) is False or now - heard.since >= LAST_PROBE_S

    def _meet(self, claim: Registration, heard: PeerInstance, lease: float, now: float) -> None:
        """Somebody else advertises this very printer."""
        mark = heard.txt.mark if heard.txt else b""
        if not mark and wire.split(heard.name.lower())[0] == claim.label:
            relayed = self._neighbours.is_relayed(heard, claim.identity, now)
            claim.reflected = claim.reflected if relayed is None else relayed
        if not mark or outranks(mark, self._mark):
            who = f"the bridge {wire.shown(wire.txt_rdata([mark]))}" if mark else "the printer itself"
            self._claims.stand_by(claim, heard.name, lease, f"{who} publishes it here: {heard}", now)
        elif claim.phase is Phase.LIVE:
            self._claims.reassert(claim, now)  # so that the other bridge hears of us, and stands by

    def _hear_advert(self, heard: PeerInstance, now: float) -> None:
        printers = self._printers_of(heard, now)
        for claim in printers:
            self._meet(claim, heard, heard.expires - now, now)
        if not printers and wire.split(heard.name.lower())[1] in IPP_TYPES:
            self._ask_for_the_rest(heard, now)

    def _hear_listing(self, name: Name, now: float) -> None:
        label, parent = wire.split(name.lower())
        if parent in IPP_TYPES and label not in self._claims.by_label and not self._adverts.get(name, now):
            self._ask_for_the_rest(self._adverts.open(name, now), now)

    def _hear_rival(self, claim: Registration, contested: list[PeerInstance], now: float) -> None:
        """Somebody else answers for a name of ours."""
        judged = [self._identify(self._adverts, heard, claim, now) for heard in contested]
        verdict, witness = min(judged, key=lambda item: item[0].value)
        if verdict is Verdict.SAME:
            self._meet(claim, witness, witness.expires - now, now)
        elif not self._leave_holder_to_printer(claim, contested, now):
            return
        elif claim.phase is Phase.LIVE and all(self._is_from_beaten_prober(heard, claim, now) for heard in contested):
            self._claims.reassert(claim, now)
        elif claim.phase in (Phase.LIVE, Phase.PAUSED):
            self._claims.probe_again(claim, now + PROBE_GAP_S)  # RFC 6762 9
        elif claim.phase is Phase.PROBING and claim.step:  # 8.1: not before the first probe
            claim.doubt_since = now if claim.doubt_since is None else claim.doubt_since
            if verdict is not Verdict.UNKNOWN or now - claim.doubt_since >= DOUBT_S:
                self._claims.concede(claim, str(witness), now)
                return
            self._claims.probe_again(claim, now + PROBE_GAP_S)
            label = wire.split(witness.name)[0]
            self._ask((Question(wire.child(label, each), kind) for each in IPP_TYPES for kind in (SRV, TXT)), now)
            self._ask_address(witness, now)

    def _is_from_beaten_prober(self, heard: PeerInstance, claim: Registration, now: float) -> bool:
        """Tell whether a TXT with no SRV comes from a stranger that we have just defended the name against.

        mDNSResponder announces its TXT while it waits to probe again. If that sent us back to probing, we
        would be silent at its next try, and it would get the name.
        """
        probe = self._probes.get(heard.name, now)
        return heard.target is None and probe is not None and self._is_fair_game(probe, claim, now)

    def _yield_to_restarts(self, goodbyes: list[Record], source: str, now: float) -> None:
        """Fall silent for the printers whose own responder says goodbye to a listing that we are publishing.

        cupsd registers its queues, withdraws them and registers them again as it starts, and Avahi then says goodbye
        to their PTR records alone. To repeat ours, as we do after a failover twin's goodbye, would be taken for a
        conflict. A twin's goodbyes come with SRV records.
        """
        may_be_twin = any(record.type == SRV for record in goodbyes)
        for record in goodbyes:
            if record.type == PTR and record.name.lower() in IPP_TYPES:
                claim = self._claims.by_label.get(wire.split(record.rdata.lower())[0])
                if claim and (not may_be_twin or packed(source) in claim.identity.addresses):
                    self._claims.pause(claim, now + PROBER_LEASE_S)

    def _hear_goodbye(self, record: Record, now: float) -> None:
        if record.type == PTR and record.name.lower() not in IPP_TYPES:
            return
        name = record.rdata if record.type == PTR else record.name
        heard = self._adverts.forget(name)
        namesake = self._claims.by_label.get(wire.split(name.lower())[0])
        for claim in (*(self._printers_of(heard, now) if heard else ()), namesake):
            if claim and claim.phase is Phase.STANDBY and name.lower() in map(bytes.lower, claim.rivals):
                self._claims.probe_again(claim, now + self._wait_after_goodbye(claim))

    def _wait_after_goodbye(self, claim: Registration) -> float:
        if claim.reflected:
            return AFTER_REFLECTED_GOODBYE_S
        return AFTER_GOODBYE_AT_HOME_S if self._interface in claim.advert.found_on else AFTER_GOODBYE_S

    def _hear_address(self, record: Record, source: str, now: float) -> None:
        claim = self._owner_of(record.name)
        if claim is None or record.rdata in claim.identity.addresses + claim.former_addresses:
            return
        if claim.phase in (Phase.LIVE, Phase.PAUSED):
            self._claims.probe_again(claim, now + PROBE_GAP_S)
        elif claim.phase is Phase.PROBING and claim.step:
            said = f"{source} says that {claim.advert.our_host} is {ipaddress.ip_address(record.rdata)}"
            self._claims.lose_host(claim, f"{said}; if that is a bridge with a copy of our state, stop it", now)

    def _hear_bridge_probe(self, token: Record, now: float) -> list[Name]:
        mark = Txt.of(token.rdata).mark
        claim = self._claims.by_label.get(wire.split(token.name.lower())[0])
        if claim is None or mark == self._mark:
            return []
        if claim.phase is Phase.PROBING and outranks(mark, self._mark):
            self._claims.pause(claim, now + YIELD_S)
        return claim.names if claim.phase is Phase.LIVE else []  # from our records it can tell what to do

    def _hear_host_probes(self, proposed: list[Record], now: float) -> list[Name]:
        defended = []
        for host in {each.name.lower() for each in proposed}:
            theirs = sorted((each.type, each.rdata) for each in proposed if each.name.lower() == host)
            for claim in self._claims.by_host.get(host, ()):
                ours = sorted((each.type, each.rdata) for each in claim.address_records if each.unique)
                if claim.our_host != host:  # the printer may be starting, and will probe for its services next
                    self._claims.pause(claim, now + YIELD_S)
                elif set(theirs) <= set(ours):  # our own probe, or what a reflector makes of it
                    continue
                elif claim.phase is Phase.LIVE:
                    defended.append(host)
                elif ours < theirs:  # RFC 6762 8.2
                    self._claims.pause(claim, now + YIELD_S)
        return defended

    def _ask_for_the_rest(self, heard: PeerInstance, now: float) -> None:
        if heard.target is not None and heard.txt is not None:
            self._ask_address(heard, now)
        elif heard.asked_at is None:
            heard.asked_at = -math.inf  # once; its address may still be asked for straight after
            self._ask((Question(heard.name, SRV), Question(heard.name, TXT)), now)

    def _ask_address(self, heard: PeerInstance, now: float) -> None:
        if heard.target is None or self._neighbours.addresses(heard.target, now):
            return
        if heard.asked_at is None or now - heard.asked_at >= ASK_AGAIN_S:
            heard.asked_at = now
            self._neighbours.await_address(heard.target, heard.name)
            self._ask((Question(heard.target, A), Question(heard.target, AAAA)), now)

    def _ask(self, questions: Iterable[Question], now: float) -> None:
        for question in questions:
            if self._claims.by_label and self._inquiries.take(1, now):
                self.questions[question] = None
