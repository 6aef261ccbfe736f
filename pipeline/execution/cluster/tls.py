"""The certificates that encrypt a cluster and keep strangers out: a Dask port runs any code sent to it."""

import contextlib
import copy
import shlex
import tempfile
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from distributed import Security

from neascreen.errors import InputError
from pipeline.settings.cluster import ClusterSettings

_ROLES = "client", "scheduler", "worker"
_WORKER_FIELDS = "tls_ca_file", "tls_worker_cert", "tls_worker_key"
_ROLE_FIELDS = tuple(f"tls_{role}_{part}" for role in _ROLES for part in ("cert", "key"))


def new_pem() -> str:
    """Make a key and its self-signed certificate, as one text.

    Dask's `Security.temporary` takes a tenth of a second longer, and a node whose clock is slow refuses it.
    """
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=neascreen")
    now = datetime.now(UTC)
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=1),
        not_valid_after=now + timedelta(days=365),
    ).sign(key, hashes.SHA256())
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return (certificate.public_bytes(Encoding.PEM) + private).decode()


def for_every_role(ca_file: str, cert_file: str | None, key_file: str | None) -> Security:
    """Give every role the same certificate. Each argument is a path or a PEM's text."""
    files = {field: cert_file if field.endswith("cert") else key_file for field in _ROLE_FIELDS}
    return Security(tls_ca_file=ca_file, require_encryption=True, **files)


def _absolute(file: str) -> str:
    """Return a path that means the same in a job's folder. Dask also takes a PEM's text, which is kept."""
    if "\n" in file:
        return file
    if not (path := Path(file).expanduser().absolute()).is_file():
        raise InputError(f"there is no TLS file {path}")
    return str(path)


def users_security(settings: ClusterSettings, roles: Sequence[str]) -> Security | None:
    """Load these roles' certificates, if any, from `[cluster]` or else from Dask's configuration."""
    if settings.tls_ca_file:
        security = for_every_role(settings.tls_ca_file, settings.tls_cert_file, settings.tls_key_file)
    elif isinstance(given := settings.options.get("security"), Security):
        security = copy.copy(given)
    else:
        security = Security()
    if not any(getattr(security, field) for field in ("tls_ca_file", *_ROLE_FIELDS)):
        return None
    for role in roles:
        files = security.get_tls_config_for_role(role)
        if not (files["ca_file"] and files["cert"]):
            missing = f"{role}.cert" if files["ca_file"] else "ca-file"
            raise InputError(
                f"Dask's configuration has TLS files, but no distributed.comm.tls.{missing}; add it, or give "
                "tls_ca_file and tls_cert_file under [cluster]"
            )
        paths = {
            "tls_ca_file": files["ca_file"],
            f"tls_{role}_cert": files["cert"],
            f"tls_{role}_key": files["key"] or files["cert"],  # one file may hold both
        }
        for field, file in paths.items():
            setattr(security, field, _absolute(file))
        try:
            security.get_connection_args(role)
        except OSError as error:
            raise InputError(
                f"the {role}'s TLS files should hold a CA, a certificate and its key, in PEM form: {error}"
            ) from None
    return security


@contextlib.contextmanager
def batch_security(settings: ClusterSettings, shared_folder: str) -> Iterator[Security]:
    """Yield the user's certificates, or else one made for this run, in a private folder that jobs see."""
    if security := users_security(settings, _ROLES):
        security.require_encryption = True
        yield security
        return
    parent = Path(shared_folder).expanduser().absolute()
    try:
        folder = tempfile.TemporaryDirectory(prefix=".neascreen-tls-", dir=parent)
    except OSError as error:
        raise InputError(
            f"cannot keep the jobs' TLS key in {parent}: {error.strerror}; set "
            "cluster.options.shared_temp_directory to a folder that the compute nodes see"
        ) from None
    with folder:
        file = Path(folder.name, "cluster.pem")
        file.touch(mode=0o600)
        file.write_text(new_pem(), "ascii")
        yield for_every_role(str(file), str(file), str(file))


def quoted_for_shell(security: Security) -> Security:
    """Quote the workers' paths, which dask-jobqueue pastes into the job script as they are."""
    quoted = copy.copy(security)
    for field in _WORKER_FIELDS:
        setattr(quoted, field, shlex.quote(getattr(security, field)))
    return quoted
