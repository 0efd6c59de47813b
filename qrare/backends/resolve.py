"""What a ``backend`` argument means: Aer, a fake device, an IBM device, a profile or a Qiskit backend."""

from __future__ import annotations

import os
import re
import sys
import warnings
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeAlias

from qiskit.providers import BackendV2

from qrare import _checks, _files
from qrare._checks import shown, suggestion
from qrare.backends.compiler.device import Device
from qrare.backends.ibm import client
from qrare.backends.options import Options
from qrare.errors import InputError

Backend: TypeAlias = "str | os.PathLike[str] | BackendV2 | Destination | None"
AER, ALL_TO_ALL, LEAST_BUSY = "aer", "all-to-all", "least_busy"
PROFILE_VERSION = 1


@dataclass(frozen=True)
class Destination:
    """Where a program goes.

    Attributes:
        device: ``None`` for ideal Aer and all-to-all CX.
        kind: ``"aer"``; ``"model"`` for a device that Aer simulates; ``"ibm"``; or ``"other"``.
        noise: A profile can turn a model's noise off.
    """

    device: Device | None = None
    kind: str = AER
    noise: bool = True
    options: Options = field(default_factory=Options)

    @property
    def name(self) -> str:
        return self.device.name if self.device else AER


def resolve(backend: Backend, qubits: int = 1, options: Any = None) -> Destination:
    """``qubits`` is what the least busy device must hold. ``options`` override those of a profile."""
    if isinstance(backend, Destination):
        return replace(backend, options=backend.options.updated(options))
    noise, chosen = True, Options()
    if isinstance(backend, os.PathLike) or (isinstance(backend, str) and backend.lower().endswith(".toml")):
        backend, noise, chosen = _read_profile(backend)
    chosen = chosen.updated(options)
    if isinstance(backend, str):
        backend = _named(backend, qubits, chosen)
    if backend is None:
        return Destination(options=chosen)
    if not isinstance(backend, BackendV2):
        raise InputError(
            f"A backend is a name, a profile's path or a Qiskit BackendV2, not {shown(backend)}."
        )
    kind = _kind(backend)
    return Destination(None if kind == AER else _device(backend), kind, noise, chosen)


def _read_profile(path: _files.PathLike) -> tuple[str, bool, Options]:
    profile = _files.read_toml(path, "profile", ("backend", "noise", "options"), PROFILE_VERSION)
    name = _checks.text("A profile's backend", profile.get("backend"))
    return name, _checks.flag("noise", profile.get("noise", True)), Options().updated(profile.get("options"))


def _named(name: str, qubits: int, options: Options) -> BackendV2 | None:
    plain = name.strip().lower()
    if plain in (AER, ALL_TO_ALL):
        return None
    if plain == LEAST_BUSY:
        return client.Service(options).least_busy(qubits)
    if plain.startswith("ibm_"):
        return client.Service(options).backend(plain)
    if plain not in _fakes():
        known = [AER, ALL_TO_ALL, LEAST_BUSY, *_fakes()]
        hint = suggestion(plain if plain.startswith("fake") else f"fake_{plain}", known[3:])
        raise InputError(
            f"Unknown backend {shown(name)}.{suggestion(plain, known[:3]) or hint} A backend is 'aer', a fake "
            "device such as 'fake_marrakesh', an IBM device such as 'ibm_fez', 'least_busy' or a .toml profile."
        )
    return _fake(plain)


@cache
def _fakes() -> dict[str, type]:
    from qiskit_ibm_runtime import fake_provider

    classes: list[Any] = [
        c for c in vars(fake_provider).values() if isinstance(c, type) and issubclass(c, BackendV2)
    ]
    return {re.sub("_v2$", "", c.backend_name): c for c in classes if getattr(c, "backend_name", None)}


@cache
def _fake(name: str) -> BackendV2:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return _fakes()[name]()


_devices: dict[int, Device] = {}


def _device(backend: BackendV2) -> Device:
    """The last few are kept, each with its backend, so that an id is never reused while it is a key."""
    known = _devices.pop(id(backend), None)
    _devices[id(backend)] = known if known is not None and known.target is backend.target else Device(backend)
    if len(_devices) > 16:
        del _devices[next(iter(_devices))]
    return _devices[id(backend)]


def _kind(backend: BackendV2) -> str:
    def is_a(module: str, name: str) -> bool:
        return isinstance(backend, getattr(sys.modules.get(module), name, ()))

    if is_a("qiskit_ibm_runtime", "IBMBackend"):
        return "ibm"
    if is_a("qiskit_ibm_runtime.fake_provider.fake_backend", "FakeBackendV2"):
        return "model"
    if is_a("qiskit.providers.fake_provider", "GenericBackendV2"):
        return "model"
    plain_aer = is_a("qiskit_aer", "AerSimulator") and backend.options.noise_model is None
    return (
        AER
        if plain_aer
        and backend.coupling_map is None
        and backend.options.method in ("automatic", "statevector")
        else "other"
    )
