"""The size of a day's log, and the time and memory that a report of 90 days takes.

    python -m tests.benchmarks.long_log [--spacing SECONDS] [--folder FOLDER]

The messages of a real daemon are repeated for a day, with a change and a failure every hour and one
outage, and go through the real writer. That day is then copied 90 times. A log with every result
takes 5 GB at the default of one in ten seconds, and 37 GB with `--spacing 1`.
"""

import argparse
import json
import sqlite3
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import psutil

from stirscope.acquire.log import schema, summaries
from stirscope.acquire.log.writer import LogWriter
from stirscope.acquire.wire.messages import EventMessage, Packet, encode, format_time
from stirscope.config.daemon import LogSettings
from stirscope.simulators import Chamber, simulate
from tests.support.daemons import STIRSCOPE, invoke, running, wait_until
from tests.support.logs import VERSION_1, as_version_1, query
from tests.support.targets import report

DAY, DAYS = 86400, 90
START = datetime(2020, 1, 1, tzinfo=UTC)
OUTAGE = range(50_000, 50_600)
FAILURE = range(1800, 1860)
"""The seconds of each hour in which the chamber fails."""


def real_messages():
    """Return a daemon's result, spectrum and status, after ten revolutions."""
    sections = {"instrument": {"sweep_time": 1.0}, "stirrer": {"period": 1.0}}
    with (
        simulate("keysight-pna", Chamber(period=1.0)) as simulator,
        running(simulator.resource, **sections) as run,
    ):
        run.listener.result(lambda result: result.samples > 100_000)
        return [run.messages(topic)[-1] for topic in ("result", "spectrum", "status")]


def a_day(result, spectrum, status, spacing):
    """Yield a day's packets."""
    sequence, verdict = count(), "unknown"
    results = {name: replace(result, verdict=name) for name in ("pass", "fail")}
    bodies = {id(one): encode(one)[1] for one in (*results.values(), spectrum)}

    def stamp(message):
        return f'"sequence":{message.sequence},"time":"{format_time(message.time)}"'.encode()

    def again(message):
        new = replace(message, sequence=next(sequence), time=now)
        return Packet(new, bodies[id(message)].replace(stamp(message), stamp(new)))

    def event(code, text, **details):
        envelope = {"source": result.source, "run": result.run, "sequence": next(sequence)}
        message = EventMessage(**envelope, time=now, code=code, message=text, details=details)
        return Packet(message, encode(message)[1])

    for second in range(0, DAY, spacing):
        now = START + timedelta(seconds=second)
        due = "unknown" if second in OUTAGE else "fail" if second % 3600 in FAILURE else "pass"
        if due != "unknown":
            yield again(results[due])
            yield again(spectrum)
        if due != verdict:
            if due == "unknown":
                yield event("disconnected", "No answer.")
            if due == "fail":
                yield event(
                    "change", "The level fell by 3 dB.", cause="level", size=-3.0, unit="dB"
                )
            yield event("verdict", f"It is now {due}.", verdict=due, previous=verdict)
            verdict = due
    status = replace(status, sequence=next(sequence), time=now, started=START)
    yield Packet(status, encode(status)[1])


def write_day(path, packets, /, **settings):
    with closing(LogWriter(LogSettings(**settings | {"path": path}), print)) as writer:
        for packet in packets:
            wait_until(lambda: not writer.crowded)
            writer.add(packet)
    assert not writer.unlogged_messages + writer.waiting
    return path


def without_newer_keys(path):
    """Leave results and spectra only the keys that the first release published."""
    for table in ("results", "spectra"):
        old, new = (query(log, f"SELECT json FROM {table} LIMIT 1") for log in (VERSION_1, path))
        newer = json.loads(new[0][0]).keys() - json.loads(old[0][0]).keys()
        with closing(sqlite3.connect(path)) as database, database:
            removal = f"json_remove(json, {', '.join('?' * len(newer))})"
            database.execute(f"UPDATE {table} SET json = {removal}", [f"$.{key}" for key in newer])
    return path


def repeat_day(path):
    """Make one run of many days."""
    moved = "date(time, :day || ' days') || substr(time, 11)"
    stamp = """'"sequence":' || ({}) || ',"time":"' || {}"""
    renumbered = "sequence + :day * 1000000"
    changes = {
        "sequence": renumbered,
        "time": moved,
        "json": f"replace(json, {stamp.format('sequence', 'time')}, "
        f"{stamp.format(renumbered, moved)})",
    }
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        database.execute("ATTACH ':memory:' AS first")
        for table in schema.TABLES.values():
            database.execute(f"CREATE TABLE first.{table} AS SELECT * FROM main.{table}")
        for day in range(1, DAYS):
            for table in schema.TABLES.values():
                names = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
                columns = ", ".join(changes.get(name, name) for name in names)
                copy = f"INSERT INTO main.{table} SELECT {columns} FROM first.{table}"
                database.execute(copy, {"day": day})
        database.execute("UPDATE runs SET last_time = (SELECT max(time) FROM results)")


def summarise(path):
    """Add the summaries as a writer would, but without its rests. Returns the CPU seconds."""
    began, summariser = time.process_time(), summaries.Summariser()
    with closing(schema.open_log(path, write=True)) as database:
        database.execute("PRAGMA synchronous = OFF")
        while summariser.catch_up(database):
            pass
    return time.process_time() - began


def run_command(*arguments):
    """Return the command's output, its seconds by the clock and of CPU, and its peak MB."""
    with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
        began, peak, cpu = time.perf_counter(), 0, 0
        process = psutil.Popen([*STIRSCOPE, *map(str, arguments)], stdout=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.01)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, process.args)
        output.seek(0)
        return output.read(), time.perf_counter() - began, cpu, peak / 1e6


def report_checks(name, path):
    for kind, flags in (("Report", []), ("Summary", ["--summary"])):
        output, seconds, cpu, peak = run_command("report", path, *flags)
        text = f"{kind} of {name}: {seconds:.1f} s ({cpu:.1f} s of CPU), {peak:.0f} MB"
        yield text, seconds < 10 and peak < 300
    # One minute of each hour fails, and ten minutes of each day have no data.
    told = " ".join(output.split())
    yield "  Its shares of time are true", "fail 1.7 % 1 d 12 h" in told and "data 0.7 %" in told


def checks(folder, spacing):
    messages = real_messages()
    settings = tomllib.loads(invoke("init", "--output", "-").stdout)["log"]
    thinned = write_day(folder / "thinned.sqlite", a_day(*messages, spacing=1), **settings)
    size = thinned.stat().st_size / 1e6
    yield f"A day with the settings of init: {size:.1f} MB", size < 25
    repeat_day(thinned)
    summarise(thinned)
    yield from report_checks(f"90 such days, {thinned.stat().st_size / 1e9:.1f} GB", thinned)
    thinned.unlink()

    whole = write_day(folder / "whole.sqlite", a_day(*messages, spacing))
    yield f"A day with a result every {spacing} s: {whole.stat().st_size / 1e6:.0f} MB", True
    old = as_version_1(without_newer_keys(whole))
    whole.unlink()
    repeat_day(old)
    [(rows,)] = query(old, "SELECT max(rowid) FROM results")
    name = f"{rows:,} results in the first format, {old.stat().st_size / 1e9:.1f} GB"
    yield from report_checks(name, old)
    began = time.perf_counter()
    schema.open_log(old, write=True).close()
    seconds = time.perf_counter() - began
    kept = query(old, "SELECT count(*) FROM results") == [(rows,)]
    yield f"Its upgrade takes {seconds:.1f} s, and keeps every result", kept
    yield from report_checks("the upgraded log", old)
    yield f"Its summaries take {summarise(old):.0f} s of CPU", True
    yield from report_checks("the upgraded log with its summaries", old)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spacing", type=int, default=10, choices=[1, 2, 5, 10])
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        return max(report([row]) for row in checks(Path(folder), arguments.spacing))


if __name__ == "__main__":
    sys.exit(main())
