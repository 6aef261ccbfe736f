"""One run at a time in a folder. A lock never outlives its holder."""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from typing import Any

import filelock
import psutil

from neascreen.errors import InputError
from pipeline.store.folder import PRIVATE, Folder, LocalFolder

_LOCK = f"{PRIVATE}/lock"
_LEASE = f"{PRIVATE}/lease.json"
_RENEWAL_S = 10
_EXPIRY_S = 90


@contextlib.contextmanager
def locked(folder: Folder) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if not (isinstance(folder, LocalFolder) and _lock_file(folder, stack)):
            stack.enter_context(_leased(folder))
        yield


def _lock_file(folder: LocalFolder, stack: contextlib.ExitStack) -> bool:
    """Take a lock that ends with the process. Return False if the file system has no locks."""
    try:
        stack.enter_context(filelock.FileLock(folder.root / _LOCK, blocking=False))
    except filelock.Timeout:
        raise _in_use(folder, "another run") from None
    except NotImplementedError:  # as on Lustre mounted without flock
        return False
    return True


@contextlib.contextmanager
def _leased(folder: Folder) -> Iterator[None]:
    """Hold a store that has no locks, by renewing a file that names the holder."""
    me = {"host": socket.gethostname(), "pid": os.getpid(), "token": uuid.uuid4().hex}
    released = threading.Event()

    def renew() -> None:
        folder.write(_LEASE, json.dumps(me | {"renewed_unix_s": time.time()}).encode())

    def keep_renewing() -> None:
        while not released.wait(_RENEWAL_S):
            with contextlib.suppress(OSError):
                renew()

    def refuse_if_taken() -> None:
        holder = _live_holder(folder)
        if holder and holder["token"] != me["token"]:
            raise _in_use(folder, f"process {holder['pid']} on {holder['host']}")

    refuse_if_taken()
    renew()
    refuse_if_taken()  # of two runs that start together, the later writer wins
    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        folder.remove(_LEASE)


def _live_holder(folder: Folder) -> dict[str, Any] | None:
    try:
        holder: dict[str, Any] = json.loads(folder.read(_LEASE) or b"")
        expired = time.time() - holder["renewed_unix_s"] > _EXPIRY_S
        dead = holder["host"] == socket.gethostname() and not psutil.pid_exists(holder["pid"])
    except (ValueError, KeyError, TypeError):
        return None
    return None if expired or dead else holder


def _in_use(folder: Folder, holder: str) -> InputError:
    return InputError(f"{folder.location} is in use by {holder}; let it finish, or choose another folder")
