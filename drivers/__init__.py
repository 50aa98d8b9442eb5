"""Sources of sample blocks: instruments, stirrer controllers and files."""
