"""The certificates that encrypt a cluster and keep strangers out: a Dask port runs any code sent to it."""

import contextlib
import copy
import shlex
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from distributed import Security

from neascreen.errors import InputError
from pipeline.execution.cluster.settings import ClusterSettings

ROLES = "client", "scheduler", "worker"
WORKER_FIELDS = "tls_ca_file", "tls_worker_cert", "tls_worker_key"
_ROLE_FIELDS = tuple(f"tls_{role}_{part}" for role in ROLES for part in ("cert", "key"))


def _from_files(ca_file: str, cert_file: str | None, key_file: str | None) -> Security:
    """Give every role the same certificate."""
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
        security = _from_files(settings.tls_ca_file, settings.tls_cert_file, settings.tls_key_file)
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
        security.tls_ca_file = _absolute(files["ca_file"])
        setattr(security, f"tls_{role}_cert", _absolute(files["cert"]))
        # With no key file, the certificate's file holds the key too.
        setattr(security, f"tls_{role}_key", _absolute(files["key"] or files["cert"]))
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
    if security := users_security(settings, ROLES):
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
        made, file = Security.temporary(), Path(folder.name, "cluster.pem")
        file.touch(mode=0o600)
        file.write_text(made.tls_worker_key + made.tls_worker_cert, "ascii")
        yield _from_files(str(file), str(file), str(file))


def quoted_for_shell(security: Security) -> Security:
    """Quote the workers' paths, which dask-jobqueue pastes into the job script as they are."""
    quoted = copy.copy(security)
    for field in WORKER_FIELDS:
        setattr(quoted, field, shlex.quote(getattr(security, field)))
    return quoted
