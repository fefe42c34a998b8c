from hypothesis import given
from hypothesis import strategies as st

from bridge.adapters.ssdp import messages
from bridge.adapters.ssdp.description import UnreadableDescription, read_description
from bridge.adapters.ssdp.messages import DeviceHeaders, Kind, MalformedSsdp, parse
from bridge.record.text import clean_name
from tests.adapters.dnssd.samples import OWNER, UUID, table
from tests.adapters.ssdp.samples import advert
from tests.fuzz.mutations import survivors

LOCATION = "http://192.0.2.1:8641/description.xml"
numbers = st.integers(0, 2**31 - 1)


def written(device, version):
    return [
        (kind, payload)
        for target in device.targets
        for kind, payload in (
            (Kind.NOTIFY, messages.alive(device, target, version, LOCATION)),
            (Kind.NOTIFY, messages.byebye(device, target, version)),
            (Kind.REPLY, messages.reply(device, target, LOCATION, 0)),
        )
    ]


@given(
    st.builds(DeviceHeaders, st.uuids(version=4).map(str), numbers, numbers, st.just(OWNER.mark)),
    st.sampled_from([4, 6]),
)
def test_any_devices_messages_are_read_back(device, version):
    for kind, payload in written(device, version):
        read = parse(payload)
        assert (read.kind, read.uuid, read.mark) == (kind, device.uuid, device.mark)
        assert read.headers["bootid.upnp.org"] == str(device.boot_id)


def test_a_damaged_message_is_read_or_malformed():
    seeds = [payload for _, payload in written(DeviceHeaders(UUID, 1, 2, OWNER.mark), 6)]
    for message in survivors(parse, MalformedSsdp, [*seeds, messages.search("ssdp:all", 4, 1, OWNER.mark)]):
        assert message.uuid is None or len(message.uuid) == len(UUID)


@given(st.text(min_size=1, max_size=12).map(clean_name).filter(bool))
def test_any_location_survives_a_description(location):
    assert read_description(advert(location=location).description, table()).facts["location"] == location


def test_a_damaged_description_is_read_or_unreadable():
    for read in survivors(lambda raw: read_description(raw, table()), UnreadableDescription, [advert().description]):
        assert read.facts.keys() <= table().rows.keys()
