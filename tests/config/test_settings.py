import pytest
from hypothesis import given
from hypothesis import strategies as st

from stirscope.config import SettingsError, load_settings

MINIMAL = """\
name = "Halle Süd"  # größer

[instrument]
resource = "TCPIP::127.0.0.1::5025::SOCKET"
frequency = "2.45 GHz"
sample_rate = "10 kHz"
"""


def load(folder, content):
    path = folder / "chamber.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_settings(path)


def test_the_minimal_file_listens_on_loopback_and_keeps_no_log(tmp_path):
    settings = load(tmp_path, MINIMAL)
    assert (settings.instrument.frequency, settings.instrument.sample_rate) == ((2.45e9,), 1e4)
    assert settings.publish.address == "tcp://127.0.0.1:5556"
    assert settings.publish.control == "tcp://127.0.0.1:5557"
    assert settings.log is None


def test_paths_are_relative_to_the_file(tmp_path):
    settings = load(tmp_path, '[instrument]\nresource = "old/run.sigmf-meta"\n[log]\n')
    assert settings.instrument.resource == str(tmp_path / "old" / "run.sigmf-meta")
    assert settings.log.path == tmp_path / "quality.sqlite"
    assert settings.log.retention is None
    assert settings.record.path == tmp_path / "recordings"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    settings = load(tmp_path, MINIMAL.replace("\n", newline).encode(encoding))
    assert settings.name == "Halle Süd"
    assert settings == load(tmp_path, MINIMAL)


def test_a_code_page_is_harmless_in_a_comment_and_never_guessed_in_a_value(tmp_path):
    assert load(tmp_path, MINIMAL.replace("Süd", "1").encode("cp1252")).name == "Halle 1"
    with pytest.raises(SettingsError, match=r"name: .*save the file as UTF-8"):
        load(tmp_path, MINIMAL.encode("cp1252"))
    with pytest.raises(SettingsError, match="save the file as UTF-8"):
        load(tmp_path, 'name = "表"'.encode("cp932"))  # Its second byte is a backslash.


def test_a_name_is_the_same_however_its_accents_are_typed(tmp_path):
    assert load(tmp_path, MINIMAL.replace("ü", "u\N{COMBINING DIAERESIS}")).name == "Halle Süd"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("frequency", "frequncy", "instrument.frequncy: unknown setting: did you mean frequency?"),
        ("frequency", "Frequency", "did you mean frequency?"),
        ("sample_rate", "rate", "did you mean sample_rate"),
        ("sample_rate", "sample-rate", "did you mean sample_rate?"),
        ("[instrument]", "[instruments]", "did you mean instrument?"),
        ("[instrument]", "[[instrument]]", "instrument: this must be a section"),
        ("[instrument]", "", "move it under [instrument]"),
        ('resource = "TCPIP::127.0.0.1::5025::SOCKET"', "", "instrument.resource: this is missing"),
        ('sample_rate = "10 kHz"', "", 'add a line such as sample_rate = "10 kHz"'),
        ('"2.45 GHz"', "2.45 GHz", "line 5, `frequency = 2.45 GHz`: put a text or a number with"),
        ('"2.45 GHz"', "“2.45 GHz”", "straight quotes"),
        ('"2.45 GHz"', "2,45e9", "decimal point"),
        ('"2.45 GHz"', '"2,45 GHz"', "instrument.frequency: '2,45 GHz' has a comma"),
        ('"2.45 GHz"', '["1 GHz", "2 GHx"]', "instrument.frequency: the unit 'GHx'"),
        ('"10 kHz"', '"-10 kHz"', "instrument.sample_rate: '-10 kHz' will not do"),
        ('"10 kHz"', "nan", "instrument.sample_rate"),
        ('"Halle Süd"', '""', "name: write one line"),
    ],
)
def test_a_mistake_gets_one_message_with_the_key_and_the_fix(tmp_path, old, new, words):
    with pytest.raises(SettingsError) as caught:
        load(tmp_path, MINIMAL.replace(old, new))
    assert words in str(caught.value)
    assert "chamber.toml" in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("addition", "words"),
    [
        ('name = "b"', "instrument.name: unknown setting: move it above the first section"),
        ('frequency = "1 GHz"', "already set above"),
        ("gap_free = True", "in lower case"),
        ('[log]\npath = "C:\\logs\\a.sqlite"', "'single quotes'"),
        ('[log]\npath = "C:\\temp\\new.sqlite"', "log.path: the path holds a control character"),
        ("[log]\nretention = 30", 'log.retention: 30 needs a unit, such as "30 d"'),
        ('[analysis]\nmemory = "long"', 'write "auto", "all" or a time'),
        ("[analysis]\nrevolutions = 1", "analysis.revolutions: 1 will not do"),
        ('[verdict]\nk_factor_max = "-10 dB"', "verdict.k_factor_max: '-10 dB' is no limit"),
        ("[verdict]\nk_factor_max = -10", "verdict.k_factor_max: K is a ratio, not dB"),
        ("[verdict]\nkappa_min = 2", "kappa_min (2) must be below kappa_max (1)"),
        ('[publish]\ncontrol = "localhost:5556"', "a port of its own"),
        ('[publish]\naddress = "tcp://*:5556"', "run `stirscope keys`"),
        ('[publish]\ncontrol = "tcp://*:5557"\nunencrypted = true', "open to the network"),
        ('[publish]\nkeys = "keys"', "keys and allowed_clients go together"),
        ('[publish]\nkeys = "k"\nallowed_clients = ["../a"]', "cannot name a client"),
    ],
)
def test_a_wrong_addition_is_explained(tmp_path, addition, words):
    with pytest.raises(SettingsError) as caught:
        load(tmp_path, MINIMAL + addition)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    "addition",
    [
        'address = "tcp://*:5556"\nunencrypted = true',
        'address = "tcp://*:1"\ncontrol = "tcp://*:2"\nkeys = "k"\nallowed_clients = ["a"]',
    ],
)
def test_the_network_is_allowed_with_keys_or_for_publishing_by_a_waiver(tmp_path, addition):
    assert "*" in load(tmp_path, f"{MINIMAL}[publish]\n{addition}").publish.address


def test_limits_and_retention_can_be_off(tmp_path):
    settings = load(tmp_path, MINIMAL + '[verdict]\nkappa_max = "off"\n[log]\nretention = "off"')
    assert (settings.verdict.kappa_max, settings.log.retention) == (None, None)


def test_a_quoted_number_and_a_name_with_a_joiner_are_taken(tmp_path):
    name = "\N{WOMAN}\N{ZERO WIDTH JOINER}\N{MICROSCOPE}"
    settings = load(tmp_path, MINIMAL.replace("Halle Süd", name) + '[verdict]\nkappa_max = "0.5"')
    assert (settings.name, settings.verdict.kappa_max) == (name, 0.5)


@pytest.mark.parametrize(
    ("rate", "addition", "size"),
    [
        ("10 kHz", "", 2**25),
        ("15 MHz", "", 240e6),
        ("1 MHz", 'sweep_time = "10 s"', 160e6),
        ("1 GHz", '[analysis]\nbuffer = "auto"', 2**29),
        ("1 GHz", '[analysis]\nbuffer = "1 MB"', 1e6),
    ],
)
def test_the_buffer_follows_the_sample_rate_unless_it_is_set(tmp_path, rate, addition, size):
    assert load(tmp_path, MINIMAL.replace("10 kHz", rate) + addition).buffer_bytes == size


def test_what_is_no_settings_file_is_named(tmp_path):
    with pytest.raises(SettingsError, match="no such file"):
        load_settings(tmp_path / "missing.toml")
    with pytest.raises(SettingsError, match="cannot read it"):
        load_settings(tmp_path)
    with pytest.raises(SettingsError, match="not a settings file"):
        load(tmp_path, b"SQLite format 3\0")


@given(st.integers(0, len(MINIMAL)), st.integers(0, 8), st.binary(max_size=6))
def test_damage_gives_settings_or_a_settings_error(tmp_path_factory, place, length, junk):
    content = MINIMAL.encode()
    try:
        settings = load(
            tmp_path_factory.getbasetemp(), content[:place] + junk + content[place + length :]
        )
    except SettingsError as error:
        assert "chamber.toml: " in str(error)
    else:
        assert settings.instrument.resource
