"""A seeded fuzzer for the parsers that we wrote. `__main__` says how to run it."""

_MODULES = {
    "files": ("tables", "stepped", "traces", "octave", "sigmf", "iqtar", "touchstone", "citi"),
    "baselines": ("baselines",),
    "scpi": ("blocks", "replies", "transcripts"),
    "control": ("control",),
}
TARGETS = {
    name: f"tests.fuzz.{module}:{name}" for module, names in _MODULES.items() for name in names
}
