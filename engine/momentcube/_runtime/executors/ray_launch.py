"""Starting a Ray that stays on this machine, or joining one. Checked against Ray 2.61."""

import logging
import os
import re
import secrets
import socket
from dataclasses import dataclass
from pathlib import Path

from momentcube._adapters.shipping import PackedModel
from momentcube._core.blocks import HostSettings
from momentcube._core.errors import InputError, RunError

LEAVING_SECONDS = 10  # for tidying up after ourselves on a cluster
_OBJECT_STORE_BYTES = 512 * 2**20
_KNOCK_SECONDS = 10
_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[\w:.%]+)\]|(?P<name>[\w.-]+)):(?P<port>\d{1,5})")
_LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Under `uv run` Ray would package the working folder, results included.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_COLOR_PREFIX": "0",
    "RAY_SCHEDULER_EVENTS": "0",  # which call the actors that wait for a machine an error
}


@dataclass(frozen=True)
class PoolRequest:
    packed: PackedModel
    settings: HostSettings  # without the fixed values, which are packed with the model
    workers: int | None
    address: str | None
    is_local: bool  # whether we start the Ray ourselves


def cluster_address(address: str) -> str:
    """HOST:PORT or `auto`. Ray would take other words, such as `local`, as an order to start."""
    address = address.strip()
    if address == "auto":
        address = os.environ.get("RAY_ADDRESS") or address
    if address.startswith("ray://"):
        raise InputError(
            f"address: {address} is for Ray Client, which momentcube does not use. Run the study "
            "on one of the cluster's machines, with the head's HOST:PORT (usually port 6379)."
        )
    parts = _ADDRESS.fullmatch(address)
    if address != "auto" and not (parts and 0 < int(parts["port"]) < 2**16):
        raise InputError(f"address: give the Ray head's HOST:PORT, or 'auto', not {address!r}.")
    return address


def broker_environment(request: PoolRequest) -> dict[str, str]:
    """What Ray must find in the environment when it is imported."""
    environment = dict(os.environ) | _QUIET
    # The broker and its workers start in another folder, and must find this very momentcube.
    entries = [entry for entry in environment.get("PYTHONPATH", "").split(os.pathsep) if entry]
    engine = Path(__file__).resolve().parents[3]
    if engine.name not in ("site-packages", "dist-packages"):
        entries.append(str(engine))
    if entries:
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(e).resolve()) for e in entries)
    if request.is_local:
        for name in ("RAY_ADDRESS", "RAY_AUTH_TOKEN_PATH", "RAY_REDIS_ADDRESS"):
            environment.pop(name, None)
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        return environment | _LOOPBACK_ONLY | token | {"RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0"}
    if token_file := environment.get("RAY_AUTH_TOKEN_PATH"):
        environment["RAY_AUTH_TOKEN_PATH"] = str(Path(token_file).absolute())
    if str(request.address).startswith(("127.", "localhost:", "[::1]")):
        # Otherwise Ray swaps a loopback address for the machine's outward one.
        return _LOOPBACK_ONLY | environment
    return environment


def leave_out_api_server() -> None:
    """Ray's API server asks cloud metadata addresses where it runs, whatever the settings."""
    from ray._private.node import Node

    if not hasattr(Node, "start_api_server"):
        raise RunError(
            "This version of Ray cannot be kept from contacting outside addresses. Install Ray "
            "2.61, or use the serial executor."
        )
    Node.start_api_server = lambda *args, **kwargs: None  # type: ignore[method-assign]


def knock(address: str) -> None:
    """Raise OSError if nothing listens there, which Ray itself would retry for minutes."""
    if parts := _ADDRESS.fullmatch(address):
        place = parts["ipv6"] or parts["name"], int(parts["port"])
        socket.create_connection(place, _KNOCK_SECONDS).close()


def connect(request: PoolRequest, scratch: Path) -> None:
    """Call this only in a process that was started with `broker_environment`."""
    import ray

    leave_out_api_server()
    if not request.is_local:
        ray.init(address=request.address, logging_level=logging.ERROR)
        return
    assert request.workers is not None
    ray.init(
        address="local",
        num_cpus=request.workers * request.settings.cpus,
        resources={"TPU": 0},  # on finding one, Ray asks a metadata server about it
        include_dashboard=False,
        object_store_memory=_OBJECT_STORE_BYTES,
        logging_level=logging.ERROR,
        _temp_dir=str(scratch),
    )
