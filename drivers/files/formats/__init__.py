"""Step 2: read each file format.

Most readers return a `Table`. SigMF and iq.tar files state what their samples mean, so their
readers yield blocks directly.
"""
