"""The `stirscope` command. Nothing here is public but the commands and their flags."""

__all__: list[str] = []
