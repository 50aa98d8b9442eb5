"""Commented settings files, as `stirscope init` writes them."""

import json
from collections.abc import Collection

EXAMPLE_RESOURCE = "TCPIP::127.0.0.1::5025::SOCKET"
EXAMPLE_SENDER = "tcp://127.0.0.1:5555"

_INTRODUCTION = """\
# Settings for stirscope. `stirscope check FILE` tries them, and `stirscope run FILE` uses them.
# A setting that starts with # is optional: remove the # to use it.

name = "chamber-a"

[instrument]
"""
_ZEROMQ = """\
source = "zmq"                 # complex64 samples, as GNU Radio's ZMQ PUB Sink sends them
resource = {resource}
sample_rate = "10 kHz"         # must be the sender's own rate, since the samples do not tell it
frequency = "2.45 GHz"         # only a label: the sender does the tuning
# timeout = "5 s"              # a longer silence counts as a gap
"""
_HEAD = """\
# Also TCPIP::HOST::hislip0::INSTR, TCPIP::HOST::INSTR, USB::...::INSTR or GPIB::16::INSTR.
resource = {resource}
# A serial port, such as ASRL3::INSTR, may also need baud_rate.
{driver}
frequency = "2.45 GHz"         # or a list, such as ["1 GHz", "2 GHz"], to dwell on each in turn
sample_rate = "10 kHz"         # a request: the instrument may choose another rate
# dwell = "10 s"               # the time at each frequency of a list
# sweep_time = "2 s"           # the length of one sweep; there is a gap between sweeps
# timeout = "5 s"              # for a reply, on top of any sweep time
# setup = ["*CLS"]             # your own commands, sent before every set-up and never undone
# visa_library = "@py"         # "@ivi" uses a vendor's VISA
"""
_OPTIONS = {
    "parameter": '# parameter = "S21"            # or ["S21", "S31"] for several antennas\n',
    "power": '# power = "-10 dBm"            # the source power is left alone unless set here\n',
    "if_bandwidth": '# if_bandwidth = "15 kHz"      # follows the sample rate when left out\n',
    "reference_level": '# reference_level = "0 dBm"    # left alone unless set here\n',
    "gap_free": "# gap_free = true              # one endless stream instead of sweeps\n",
}
_DESCRIPTION = """
# The instrument's commands. These suit `stirscope simulate scpi`: replace them with your own.
[instrument.scpi]
input = "field"                # complex samples; or "power"
# Placeholders: {frequency}, {sample_rate}, {interval}, {points} and {sweep_time}.
configure = [
    "ACQ:MODE IQ",
    "FREQ {frequency}",
    "ACQ:INT {interval}",
    "ACQ:POIN {points}",
    "FORM REAL,32",
    "FORM:BORD SWAP",
]
trigger = ["INIT"]             # starts one sweep
data_query = "FETC?"
format = "float32"             # or "float64" or "ascii"
byte_order = "little"          # or "big"
# layout = "interleaved"       # or "split": all real parts, then all imaginary parts
# unit = "W"                   # of power: or "mW" or "dBm"
max_points = 100000
interval_query = "ACQ:INT?"    # or rate_query, or sweep_time_query
points_query = "ACQ:POIN?"
frequency_query = "FREQ?"
overload_query = "STAT:OVER?"  # a sweep is discarded if this has a bit of overload_mask
# A sweep is also discarded if the answer to one of these has changed.
watch = ["ACQ:MODE?", "FORM?", "FORM:BORD?"]
# These are read at the start, and put back at the end.
restore = ["ACQ:MODE", "FREQ", "ACQ:INT", "ACQ:POIN", "FORM", "FORM:BORD"]
"""
_SCAN = """
# [scan]                       # for `stirscope scan FILE FOLDER`, which needs rotate = true
# start = "1 GHz"
# stop = "1.1 GHz"
# points = 1601
# positions = 72               # of the stirrer, over one revolution
# settle = "0.5 s"             # how long the stirrer must stand before a sweep
"""
_TAIL = """
[stirrer]
# period = "4 s"               # one revolution; found from the samples when left out
# resource = "TCPIP::127.0.0.1::5026::SOCKET"  # a controller, to read angle and speed from
# rotate = true                # let `run` and `scan` move the stirrer; else it is only read
# speed = 4                    # the controller's speed step, with rotate

[analysis]
# memory = "auto"              # a few revolutions; or "all", or a time such as "30 s"

[publish]
# address = "tcp://127.0.0.1:5556"
# control = "tcp://127.0.0.1:5557"

[log]                          # remove this section to keep no quality log
path = "quality.sqlite"        # beside this file
result_interval = "2 min"      # of a steady chamber; changes and verdicts are always kept
spectrum_interval = "15 min"
"""


def example_settings(
    driver: str | None, options: Collection[str], resource: str = EXAMPLE_RESOURCE
) -> str:
    """Return the text of a settings file that shows the driver-specific keys in `options`.

    If `driver` is None, the file leaves the driver to be detected from the instrument.
    """
    if driver == "zmq":
        address = EXAMPLE_SENDER if resource == EXAMPLE_RESOURCE else resource
        return _INTRODUCTION + _ZEROMQ.format(resource=_toml(address)) + _TAIL
    line = f"driver = {_toml(driver)}" if driver else '# driver = "keysight-pna"'
    head = _HEAD.format(
        resource=_toml(resource), driver=f"{line:30} # found from *IDN? when left out"
    )
    extras = "".join(text for option, text in _OPTIONS.items() if option in options)
    description = _DESCRIPTION if driver == "scpi" else ""
    scan = _SCAN if "parameter" in options else ""
    return _INTRODUCTION + head + extras + description + _TAIL + scan


def playback_settings(instrument: object, resource: str) -> str:
    """Return the `[instrument]` section of a transcript as TOML, pointed at its playback."""
    keys = {"resource": resource} | (instrument if isinstance(instrument, dict) else {})
    return "\n".join(["[instrument]", *(f"{key} = {_toml(value)}" for key, value in keys.items())])


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
