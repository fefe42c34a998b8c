import importlib
import random

import pytest

from bridge.contracts.adapter import LinkContext
from tests.adapters.dnssd.audience import LINK
from tests.adapters.dnssd.samples import OWNER, advert
from tests.adapters.dnssd.segment import PRINTER, instance, service

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def released(module):
    return importlib.import_module(f"bridge.adapters.dnssd.{module}")


def test_a_program_of_the_first_release_probes_and_stands_by_with_its_own_argument_names():
    module, context, mark = released("claims"), LinkContext(OWNER, lambda report: None), OWNER.mark.encode()
    claims = module.Claims(zone=released("zone").Zone(), context=context, chance=random.Random(0))
    claims.publish("p1", advert(), now=0)
    (claim,) = claims.turn(now=1).probing
    assert released("probes").probe_for(claim=claim, mark=mark)[0][0].name == instance()
    released("contests").Contests(claims=claims, mark=mark).hear_response(service(), PRINTER.address, now=1)
    assert (claim.phase, claim.rivals) == (module.Phase.STANDBY, (instance(),))
    claims.concede(claim=claim, detail="taken", now=2)
    assert claim.phase is module.Phase.BEATEN
    copy = module.Claim("p1", claim.advert, claim.records, claim.identity, claim.phase, 0, 5, 5, None, True, rivals=())
    assert (copy.due, copy.announced, copy.rivals) == (5, True, ())
    assert released("rules").Rules(LINK, (4,), context, chance=random.Random(0)).sound()
