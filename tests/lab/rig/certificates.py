"""Certificates for the lab's servers."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from bridge.record.uri import address_of

PEM = serialization.Encoding.PEM


@dataclass(frozen=True)
class Certificates:
    authority: Path
    certificate: Path
    key: Path


def make_certificates(folder, *names):
    """A new authority, and a server's certificate from it for the host names and addresses. All PEM, in `folder`."""
    authority_key, key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())
    issuer, now = x509.Name.from_rfc4514_string("CN=Lab authority"), datetime.now(UTC)

    def signed(subject, public_key, *extensions):
        builder = x509.CertificateBuilder(
            issuer, subject, public_key, x509.random_serial_number(), now - timedelta(1), now + timedelta(2)
        )
        for extension in (  # Python 3.13 insists on the key identifiers
            x509.SubjectKeyIdentifier.from_public_key(public_key),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key()),
            *extensions,
        ):
            builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints | x509.KeyUsage))
        return builder.sign(authority_key, hashes.SHA256()).public_bytes(PEM)

    signs_certificates = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
    alternatives = x509.SubjectAlternativeName(
        x509.IPAddress(address) if (address := address_of(name)) else x509.DNSName(name) for name in names
    )
    folder.mkdir(parents=True, exist_ok=True)
    made = Certificates(folder / "ca.pem", folder / "certificate.pem", folder / "key.pem")
    made.authority.write_bytes(
        signed(issuer, authority_key.public_key(), x509.BasicConstraints(True, None), signs_certificates)
    )
    made.certificate.write_bytes(signed(x509.Name.from_rfc4514_string("CN=Lab server"), key.public_key(), alternatives))
    made.key.write_bytes(key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    made.key.chmod(0o600)
    return made
