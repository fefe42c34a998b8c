"""A model of Apple's mDNSResponder with one service, as printers embed it. zeroconf is its codec."""

import math
import socket

from zeroconf import DNSAddress, DNSIncoming, DNSOutgoing, DNSPointer, DNSQuestion, DNSService, DNSText

A, PTR, TXT, SRV, ANY = 1, 12, 16, 33, 255
INTERNET, UNIQUE, RESPONSE, TTL_S = 1, 0x8001, 0x8400, 4500
PROBES, PROBE_GAP_S, ANNOUNCEMENTS, REPEAT_AFTER_S = 3, 0.25, 4, 1.0
RETRIES, RETRY_AFTER_S, TXT_AFTER_S = 3, 1.0, 0.1  # after an answer to a probe


class MdnsResponder:
    """Probes with the SRV alone, and multicasts a record once a second at most, even in answer to a probe.

    Where the real one would take a new name, this one adds the old name to `lost_names` and falls silent.
    """

    def __init__(self, now, instance, host, address, port=631, **keys):
        txt = b"".join(bytes([len(pair)]) + pair for pair in (f"{key}={keys[key]}".encode() for key in keys))
        self._claimed = [
            DNSService(instance, SRV, UNIQUE, TTL_S, 0, 0, port, host),
            DNSAddress(host, A, UNIQUE, TTL_S, socket.inet_aton(address)),
        ]
        self._records = [
            DNSPointer(instance.partition(".")[2], PTR, INTERNET, TTL_S, instance),
            DNSText(instance, TXT, UNIQUE, TTL_S, txt or b"\0"),
            *self._claimed,
        ]
        self.lost_names = []
        self.rounds_of_probes = 0
        self._retries = 0
        self._txt_at = math.inf
        self._sent_at = {}
        self._owed = []
        self._start_probing(now)

    @property
    def next_due(self):
        return 0.0 if self._owed else min(self._step_at, self._txt_at)

    def due(self, now):
        if self._txt_at <= now:
            self._txt_at = math.inf
            return self._response([self._records[1]], now)
        if self._owed:
            owed, self._owed = self._owed, []
            return self._response(owed, now)
        self._step += 1
        if self._is_probing:
            self._step_at = now + PROBE_GAP_S
            probe = DNSOutgoing(0)
            for record in self._claimed:
                probe.add_question(DNSQuestion(record.name, ANY, INTERNET))
                probe.authorities.append(record)
            return probe.packets()
        announced = self._step - PROBES
        self._step_at = now + 2 ** (announced - 1) if announced < ANNOUNCEMENTS else math.inf
        return self._response(self._records, now)

    def receive(self, payload, now):
        message = DNSIncoming(payload)
        if self.lost_names:
            return
        if message.is_response():
            self._check_for_conflict(message.answers(), now)
        elif not self._is_probing:
            self._owed += [
                record
                for record in self._records
                if any(asked.key == record.key and asked.type in (ANY, record.type) for asked in message.questions)
            ]

    @property
    def _is_probing(self):
        return self._step <= PROBES

    def _start_probing(self, now):
        self._step, self._step_at, self._owed = 0, now, []
        self.rounds_of_probes += 1

    def _check_for_conflict(self, records, now):
        """Any record under one of its names that it does not have itself is a conflict, whatever its type."""
        names = {record.key for record in self._claimed}
        rivals = [record for record in records if record.key in names and record.ttl and record not in self._records]
        if not rivals or (self._step == 0 and self._retries):
            return
        if self._is_probing and self._retries < RETRIES:
            # Just after its start it takes an answer for a stale packet, and announces its TXT while it waits.
            self._start_probing(now + RETRY_AFTER_S)
            self._retries, self._txt_at = self._retries + 1, now + TXT_AFTER_S
        elif self._is_probing:
            self.lost_names, self._step_at = [rivals[0].name], math.inf
        else:
            self._start_probing(now)

    def _response(self, records, now):
        response = DNSOutgoing(RESPONSE)
        for record in dict.fromkeys(self._records if self._records[0] in records else records):
            if now - self._sent_at.get(record, -math.inf) >= REPEAT_AFTER_S:
                self._sent_at[record] = now
                response.add_answer_at_time(record, 0)
        return response.packets() if response.answers else []
