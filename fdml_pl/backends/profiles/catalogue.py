"""The profiles that come with the package. Nothing here imports PennyLane or connects."""

import importlib.metadata
import os
from dataclasses import dataclass, replace
from pathlib import Path

from fdml_pl.backends.profiles.families import FAMILIES, default_profile, family_of
from fdml_pl.backends.profiles.profile import Profile
from fdml_pl.backends.profiles.profile_file import read_profile
from fdml_pl.errors import InputError, install_command
from fdml_pl.text import advice

# A wheel holds the folder inside the package; a checkout holds it at the top.
_PACKAGED = Path(__file__).with_name("devices")
FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3] / "devices"


@dataclass(frozen=True)
class Listing:
    """A profile at a glance. ``lacks`` has an instruction for each thing that it still needs."""

    name: str
    description: str
    device: str
    paid: bool
    lacks: tuple[str, ...]
    path: Path


def list_profiles() -> list[Listing]:
    """Every profile that comes with the package, the free ones first."""
    return sorted(map(describe, FOLDER.glob("*.toml")), key=lambda entry: (entry.paid, entry.name))


def describe(path: Path) -> Listing:
    """The listing of one profile's file. Credentials are not looked for."""
    profile = read_profile(path)
    lacks = [f"fill in arguments.{key} in a copy" for key in blank_arguments(profile)]
    if extra := missing_extra(profile):
        lacks.insert(0, f"run {install_command(extra)}")
    return Listing(
        profile.name, profile.description, profile.device, profile.paid, tuple(lacks), path
    )


def missing_extra(profile: Profile) -> str | None:
    """The extra that the device needs, unless it is installed."""
    if extra := family_of(profile.device).extra:
        try:
            importlib.metadata.distribution(extra[1])
        except importlib.metadata.PackageNotFoundError:
            return extra[0]
    return None


def blank_arguments(profile: Profile) -> list[str]:
    """The arguments that the device needs and the profile doesn't give."""
    return [key for key in family_of(profile.device).required if key not in profile.arguments]


def find_profile(device: str | os.PathLike[str]) -> Profile:
    """The profile for a profile's name or path, or for a PennyLane device's name."""
    name = os.fspath(device)
    shipped = {path.stem: path for path in FOLDER.glob("*.toml")}
    if isinstance(device, str) and name in shipped:
        return read_profile(shipped[name])
    if isinstance(device, str) and (name in FAMILIES or name in _installed_devices()):
        return default_profile(name)
    path = Path(name).expanduser()
    if isinstance(device, str) and path.suffix != ".toml" and not os.path.isfile(path):
        raise InputError(
            f"device: {name!r} is neither a profile, a profile's file nor a PennyLane device. "
            + advice(name, [*sorted(shipped), *FAMILIES])
        )
    profile = read_profile(path)
    if profile.device not in FAMILIES and profile.device not in _installed_devices():
        raise InputError(
            f"device: the profile {path} names {profile.device!r}, which no installed plugin "
            f"provides. {advice(profile.device, FAMILIES)}"
        )
    return profile


def profile_for_made(device: str) -> Profile:
    """The profile for a device that the user made."""
    priced_by = family_of(device).priced_by
    rates = read_profile(FOLDER / f"{priced_by}.toml").rates if priced_by else None
    return replace(default_profile(device), rates=rates)


def _installed_devices() -> set[str]:
    return set(importlib.metadata.entry_points(group="pennylane.plugins").names)
