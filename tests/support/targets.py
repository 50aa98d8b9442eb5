"""Printing what a benchmark measured beside its targets."""


def report(rows):
    """Print rows of (text, whether the target is met), and return the exit status."""
    for text, met in rows:
        print(f"{'ok    ' if met else 'MISSED'}  {text}")
    return int(not all(met for _, met in rows))
