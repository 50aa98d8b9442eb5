"""Serving a simulated device over a raw socket, HiSLIP or VXI-11."""
