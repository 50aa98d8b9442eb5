"""What every section of the settings shares."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class SettingsError(ValueError):
    """A settings file cannot be used. The text names the key and the fix."""


class Section(BaseModel):
    """One table of the settings file: read-only, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def beside_settings(path: Path, info: ValidationInfo) -> Path:
    """Resolve a path against the folder of the settings file that is being read."""
    folder: Path = (info.context or {}).get("folder", Path())
    if any(ord(character) < 32 for character in str(path)):
        raise ValueError(
            "the path holds a control character: put a Windows path in 'single quotes'"
        )
    return folder / os.path.expanduser(path)  # noqa: PTH111 (Path's raises on an unknown user)


SettingsPath = Annotated[Path, AfterValidator(beside_settings)]
"""A path that is relative to the settings file, not to where the daemon was started."""
