"""Bursts in the service's log, on a clock that the test moves."""

import logging
from logging.handlers import BufferingHandler

import pytest

from bridge.cli.log_summary import LONGEST_HOLD_S, QUIET_S, LogSummariser
from bridge.record.notes import is_for_information


class Log:
    def __init__(self, events=True):
        self.now, self._written = 0.0, BufferingHandler(10**6)
        self.summariser = LogSummariser(self._written, events, lambda: self.now)
        self.logger = logging.Logger("trial")
        self.logger.addHandler(self.summariser)

    def publish(self, printers, links):
        for printer in printers:
            for place in (f"dnssd on e{number}" for number in range(links)):
                self.logger.info("%s: published in %s", printer, place, extra={"topic": "published", "place": place})

    def after(self, seconds):
        self.now += seconds
        self.summariser.write_due()
        lines = [record.getMessage() for record in self._written.buffer]
        self._written.flush()
        return lines


def test_a_large_start_is_a_summary_and_a_later_change_is_logged_at_once():
    log = Log()
    log.publish(range(295), 9)
    log.publish(["Staff"], 1)
    log.logger.error("a link is down")
    *first, fault, summary = log.after(QUIET_S)
    assert (len(first), fault) == (9, "a link is down")
    assert summary.startswith("296 printers in all are published: 296 in dnssd on e0; 295 in dnssd on e1, dnssd on e2")
    log.publish(["Hall"], 50)
    assert len(log.after(0)) == 50


def test_a_start_that_pauses_has_one_total():
    log = Log()
    log.publish(range(100), 1)
    log.after(QUIET_S)
    log.publish(range(100, 200), 1)
    assert log.after(QUIET_S)[-1] == "200 printers in all are published: 200 in dnssd on e0"


def test_a_small_site_loses_no_line():
    log = Log()
    log.publish(range(9), 4)
    assert len(set(log.after(QUIET_S))) == 36


def test_a_burst_that_goes_on_is_summed_up_meanwhile_and_at_the_end():
    log, lines = Log(), []
    for second in range(int(LONGEST_HOLD_S) + 1):
        log.publish(range(10 * second, 10 * second + 10), 1)
        lines += log.after(1)
    log.summariser.flush()
    assert [line.split()[0] for line in lines + log.after(0) if "in all" in line] == ["150", "160"]


@pytest.mark.parametrize(("events", "count"), [(True, 5), (False, 100)])
def test_events_are_summarised_for_people_only(events, count):
    log = Log(events)
    for number in range(100):
        log.logger.warning("%s: %s", number, "is stale", extra={"event": "stale"})
    assert len(log.after(QUIET_S)) == count


def test_only_a_note_that_asks_for_action_is_a_warning():
    assert is_for_information("its message catalog is not read: http://192.0.2.1/en.strings gives HTTP 404")
    assert not is_for_information("the password was sent unencrypted; turn on TLS or Digest on the printer")
