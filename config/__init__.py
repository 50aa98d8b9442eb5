"""Settings: their models, units and TOML files."""
