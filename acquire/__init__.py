"""The daemon: ring buffer, pipeline, publisher, control, recording and the quality log."""

__all__: list[str] = []
