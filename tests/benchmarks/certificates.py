"""Gives each of the benchmark's printers TLS, with a self-signed RSA 2048 certificate as real ones make."""

import datetime
import ssl
import tempfile
from functools import cache

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

PEM = serialization.Encoding.PEM


@cache
def shared_key():
    """Make one key for all, since a key each would take a quarter of an hour. Clients go by the certificate."""
    key = rsa.generate_private_key(65537, 2048)
    return key, key.private_bytes(PEM, serialization.PrivateFormat.TraditionalOpenSSL, serialization.NoEncryption())


@cache
def context_of(number):
    """Make a printer's server context. Those with an odd number have TLS 1.2 at most."""
    (key, key_pem), host = shared_key(), f"prn{number:05}.local"
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, host)])
    now, year = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=365)
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), number + 1, now - year, now + year)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), critical=False)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(builder.sign(key, hashes.SHA256()).public_bytes(PEM) + key_pem)
        context.load_cert_chain(file.name)
    context.maximum_version = ssl.TLSVersion.TLSv1_2 if number % 2 else ssl.TLSVersion.TLSv1_3
    # The curve that every TLS 1.3 server must have (RFC 8446 9.1). Left to the machine's OpenSSL settings, it may be
    # one that costs ten times as much, and the printers' one process would then set the pace.
    context.set_ecdh_curve("prime256v1")
    return context
