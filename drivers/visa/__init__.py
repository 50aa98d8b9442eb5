"""Talking to a device: VISA links, SCPI commands, data blocks and retries."""
