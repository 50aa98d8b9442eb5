"""What every section of the settings shares."""

from pydantic import BaseModel, ConfigDict


class SettingsError(ValueError):
    """A settings file cannot be used. The text names the key and the fix."""


class Section(BaseModel):
    """One table of the settings file: read-only, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
