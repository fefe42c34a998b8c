"""The host names in a printer's certificate."""

import datetime
import ipaddress

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from hypothesis import given
from hypothesis import strategies as st

from bridge.ipp.certificate import MAX_CERTIFICATE_NAMES, names_in
from tests.fakes.printer import FakePrinter, make_certificate
from tests.ipp.asking import target

KEY = ec.generate_private_key(ec.SECP256R1())
ADDRESS = x509.IPAddress(ipaddress.ip_address("192.0.2.1"))


def der(common_name, *alternatives):
    subject, issuer = (x509.Name.from_rfc4514_string(f"CN={name},O=Acme") for name in (common_name, "issuer.example"))
    now = datetime.datetime.now(datetime.UTC)
    builder = x509.CertificateBuilder(issuer, subject, KEY.public_key(), 1, now, now)
    if alternatives:
        names = [x509.DNSName(name) if isinstance(name, str) else name for name in alternatives]
        builder = builder.add_extension(x509.BasicConstraints(False, None), critical=True)
        builder = builder.add_extension(x509.SubjectAlternativeName(names), critical=True)
    return builder.sign(KEY, hashes.SHA256()).public_bytes(serialization.Encoding.DER)


@pytest.mark.parametrize(
    ("given_names", "names"),
    [
        (("cn.example", "NPI1.local.", ADDRESS, "*.Example.org", "npi1.local"), ("npi1.local", "*.example.org")),
        (("NPI1.local",), ("npi1.local",)),
        (("NPI1.local", ADDRESS), ("npi1.local",)),
        (("Acme Laser 1",), ()),
        (("192.0.2.1",), ()),
        (("cn", *(f"n{number}" for number in range(99))), tuple(f"n{n}" for n in range(MAX_CERTIFICATE_NAMES))),
    ],
)
def test_names_come_from_the_alternative_names_or_else_the_common_name(given_names, names):
    assert names_in(der(*given_names)) == names


WHOLE = der("cn.example", "a.example")


@given(st.integers(0, len(WHOLE) - 1), st.binary(min_size=1, max_size=4))
def test_a_broken_certificate_raises_nothing(at, damage):
    assert names_in(WHOLE[:at]) == ()
    assert all(name.isascii() for name in names_in(WHOLE[:at] + damage + WHOLE[at + len(damage) :]))


async def test_a_description_has_the_names_only_over_tls(client, tmp_path):
    async with FakePrinter(certificate=make_certificate(tmp_path, "Lab.local")) as printer:
        assert (await client.describe(target(printer, "ipps"))).certificate_names == ("lab.local",)
        assert (await client.describe(target(printer))).certificate_names == ()
