"""Settings: their models, units and TOML files."""

from .base import SettingsError
from .settings import Settings, load_settings

__all__ = ["Settings", "SettingsError", "load_settings"]
