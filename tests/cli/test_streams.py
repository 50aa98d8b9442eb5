"""Standard output and error that are closed, full or narrow."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.daemons import PATIENCE, STIRSCOPE
from tests.support.logs import VERSION_1
from tests.support.views import Scripted


def run(*arguments, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(arguments, timeout=PATIENCE, text=True, **streams)


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--until", "pass"], 5)])
def test_a_reader_that_leaves_ends_watching_quietly_and_is_no_pass(closed_pipe, flags, status):
    with Scripted(verdict="fail") as daemon:
        done = run(*STIRSCOPE, "watch", daemon.address, "--json", *flags, stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (status, "")


def test_a_reader_that_leaves_ends_an_export_quietly(closed_pipe, tmp_path):
    done = run(*STIRSCOPE, "export", shutil.copy(VERSION_1, tmp_path), stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_full_disk_is_one_line(tmp_path):
    with Path("/dev/full").open("w") as full:
        done = run(*STIRSCOPE, "export", shutil.copy(VERSION_1, tmp_path), stdout=full)
    [line] = done.stderr.splitlines()
    assert (done.returncode, "No space left" in line) == (1, True)


def test_json_stays_pure_in_ascii_and_without_standard_error():
    without_errors = ["sh", "-c", 'exec "$@" 2>&-', "sh", *STIRSCOPE]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    with Scripted("κ-Kammer", stale=True) as daemon:
        done = run(*without_errors, "watch", daemon.address, "--json", "--count=3", env=environment)
    assert [json.loads(line)["source"] for line in done.stdout.splitlines()] == ["κ-Kammer"] * 3
