"""The certificates and the policy of a secure channel."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from asyncua import ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, RSAPublicKey

from barrierwatch.connectors.section import ConnectorSection
from barrierwatch.model.values import YamlValue, quoted

POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
MODES = ("SignAndEncrypt", "Sign")
_REQUIRED = ("policy", "certificate", "key", "server_certificate")
_NOTICE = timedelta(days=30)


class ChannelSecurity(NamedTuple):
    """How a channel is signed and encrypted, and the one server that it may lead to."""

    policy: str
    mode: str
    certificate: x509.Certificate
    key: RSAPrivateKey
    server_certificate: x509.Certificate
    # A server checks that the client calls itself what its certificate does.
    application_uri: str

    def new_policy(self) -> security_policies.SecurityPolicy:
        """Make asyncua's policy, which holds the keys of one connection."""
        kind = getattr(security_policies, f"SecurityPolicy{self.policy}")
        mode = ua.MessageSecurityMode[self.mode]
        return kind(self.server_certificate, self.certificate, self.key, mode)

    def expiries(self) -> list[str]:
        """Tell of each certificate that has run out, or soon will."""
        now = datetime.now(UTC)
        return [
            f"the {whose} certificate {'ran' if end < now else 'runs'} out on {end:%Y-%m-%d}"
            for whose, end in (
                ("client's", self.certificate.not_valid_after_utc),
                ("server's", self.server_certificate.not_valid_after_utc),
            )
            if end < now + _NOTICE
        ]


def read_security(section: ConnectorSection) -> ChannelSecurity | None:
    """Read `security`, which must be there: going without has to be written out as `none`."""
    if not (value := section.fields.get("security")):
        raise section.whole.error(
            'an OPC UA connector needs "security": {policy, certificate, key, server_certificate}'
            ", or none."
        )
    if isinstance(value.content, str):
        value.choice(("none",))
        return None
    password = section.secrets.read(value, "key_password")
    # With no server_certificate, asyncua would trust whichever it is offered.
    given = value.fields((*_REQUIRED, "mode", "key_password_file", "key_password_env"), _REQUIRED)
    certificate, key = (
        _certificate(section, given["certificate"]),
        _key(section, given["key"], password),
    )
    if key.public_key() != certificate.public_key():
        raise given["key"].error("this key is not the one of the certificate.")
    uris = [
        uri
        for extension in certificate.extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier)
    ]
    if not uris:
        raise given["certificate"].error(
            "OPC UA needs a URI in the certificate's subjectAltName, such as urn:HOST:barrierwatch."
        )
    return ChannelSecurity(
        _spelled(given["policy"], POLICIES),
        _spelled(given["mode"], MODES) if "mode" in given else MODES[0],
        certificate,
        key,
        _certificate(section, given["server_certificate"]),
        uris[0],
    )


def _spelled(value: YamlValue, words: tuple[str, ...]) -> str:
    for word in words:
        if word.lower() == value.text().lower().replace("_", ""):
            return word
    raise value.must_be(f"{', '.join(words[:-1])} or {words[-1]}")


def _content(section: ConnectorSection, value: YamlValue) -> bytes:
    try:
        return section.file(value).read_bytes()
    except OSError as error:
        raise value.error(f"{quoted(value.text())}: {error.strerror}.") from None


def _certificate(section: ConnectorSection, value: YamlValue) -> x509.Certificate:
    data = _content(section, value)
    load = (
        x509.load_pem_x509_certificate if b"-----BEGIN" in data else x509.load_der_x509_certificate
    )
    try:
        if isinstance((certificate := load(data)).public_key(), RSAPublicKey):
            return certificate
    except (ValueError, UnsupportedAlgorithm):
        pass
    raise value.error(f"{quoted(value.text())} is no RSA certificate, as PEM or DER.")


def _key(section: ConnectorSection, value: YamlValue, password: str | None) -> RSAPrivateKey:
    data = _content(section, value)
    pem = b"-----BEGIN" in data
    load = serialization.load_pem_private_key if pem else serialization.load_der_private_key
    try:
        if isinstance(key := load(data, password.encode() if password else None), RSAPrivateKey):
            return key
    except (ValueError, TypeError, UnsupportedAlgorithm):
        pass
    raise value.error(
        f"{quoted(value.text())} is no RSA key, as PEM or DER, or its password is not the one "
        'in "key_password_file" or "key_password_env".'
    )
