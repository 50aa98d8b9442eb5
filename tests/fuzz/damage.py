"""Seeded damage to valid input, at the level of bytes, tokens, lines and JSON structure."""

import json
import random
import re

NUMBERS = [
    *("0", "-0", "1", "-1", "2", "3", "0.5", "-999", "65536", "19999999", "200000000"),
    *("4294967296", str(2**63), "9" * 30, "9" * 400, "9" * 5000, "1e12", "1e-12", "1e38", "1e-38"),
    *("1e150", "1e-150", "1e308", "-1e308", "5e-324", "1e999", "9.91E37", "nan", "inf", "-inf"),
    *("1,5", "1.2.3", "1e", "0x10", "1_0", "1+2j", "²", "٣", "12:61:00", "31.02.2024 10:00"),
]
SCRAPS = [
    *"\n\r\t\0\x0c\x1a\x1b\x85 \"',;:|.-+#!%=()[]{}<>&*/\\éµ°−\u2028\ufeff",
    *("", "END", "BEGIN", "null", "true", "time", "Hz", "dB", "deg", "(s)", "..", "\\ud800"),
]
VALUES = [
    *(None, True, False, 0, -1, 1, 2, 0.5, 2**31, 2**63, -(2**63), 10**400),
    *(1e-12, 1e12, 1e150, 1e-150, 1e308, -1e308, 5e-324, float("nan"), float("inf")),
    *("", "0", "text", "..", "a\0b", "a\nb", "é€", "\ud800", "x" * 5000),
    *([], [[]], [None], [0], ["a"], {}, {"": None}, {"a": {"b": 1}}),
]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-7", "cp1252", "cp037"]
_LONG = [300, 5000, 90_000, 300_000]
"""Lengths of a run of characters. The last two lie on both sides of the limit for a line."""
_TOKEN = re.compile(r"(?P<number>[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)|[^\W\d]+|\S")
_NEST = "@nest@"


class Damage(random.Random):
    """The random choices of one case. If it is `intact`, input passes through unharmed."""

    intact = False

    def chance(self, share):
        return not self.intact and self.random() < share

    def binary(self, data):
        for _ in range(self._rounds()):
            data = self._bytes(data)
        return data

    def text(self, lines):
        """Return the bytes of a file of these lines."""
        text = "".join(f"{line}\n" for line in lines)
        for _ in range(self._rounds()):
            text = self.choice([self._token, self._token, self._line])(text)
        return self._encoded(text)

    def json(self, value):
        if self.chance(0.2):
            return self.text(json.dumps(value, indent=0).split("\n"))
        return self._encoded(self.json_line(value))

    def json_line(self, value):
        """Return valid JSON, but for NaN and the like, whose structure is damaged."""
        for _ in range(self._rounds()):
            value = self._structure(value)
        depth = self.choice([50, 600, 900, 5000, 100_000])
        opening, closing = self.choice([("[", "]"), ('{"a":', "}")])
        return json.dumps(value).replace(f'"{_NEST}"', f"{opening * depth}0{closing * depth}")

    def _rounds(self):
        return 0 if self.intact else self.choice([1, 1, 1, 2, 2, 4])

    def _place(self, count):
        """Return an index that favours the beginning, where the headers are."""
        return int(count * self.random() ** self.choice([1, 4]))

    def _encoded(self, text):
        encoding = self.choice(ENCODINGS) if self.chance(0.08) else "utf-8"
        data = text.encode(encoding, "replace")
        return self._bytes(data) if self.chance(0.15) else data

    def _bytes(self, data):
        at, size = self._place(len(data)), self.choice([1, 1, 2, 8, 100])
        head, part, tail = data[:at], data[at : at + size], data[at + size :]
        flipped = bytes(byte ^ 1 << self.randrange(8) for byte in part)
        others = [b"", part * 2, flipped, self.randbytes(size), bytes(size), b"\xff" * size]
        return head if self.chance(0.2) else head + self.choice(others) + tail

    def _token(self, text):
        if not (tokens := list(_TOKEN.finditer(text[:20_000]))):
            return text
        token = tokens[self._place(len(tokens))]
        old, scrap = token[0], self.choice(SCRAPS)
        if self.chance(0.12):
            run = self.choice([old, f"{old} ", scrap, scrap, " ", " ", "1", "1,", "a", "(", "#"])
            new = old + run * (self.choice(_LONG) // max(len(run), 1)) + self.choice(["", "x"])
        elif token["number"] and self.chance(0.7):
            new = self.choice(NUMBERS)
        else:
            new = self.choice([scrap, old + scrap, scrap + old, self.choice(tokens)[0]])
        if len(new) < 50 and self.chance(0.1):
            return text.replace(old, new)
        return text[: token.start()] + new + text[token.end() :]

    def _line(self, text):
        lines = text.split("\n")
        at, size = self._place(len(lines)), self.choice([1, 1, 1, 2, 5, len(lines)])
        head, part, tail = lines[:at], lines[at : at + size], lines[at + size :]
        others = [
            [],
            part * 2,
            part[::-1],
            [""] * size,
            ["".join(part)],
            [part[0][:200]] * self.choice([3, 40, 1500]),
            [self.choice(lines), *part],
            [line[: len(line) // 2] for line in part],
            self._column(part),
        ]
        return "\n".join(head + self.choice(others) + tail)

    def _column(self, lines):
        """Spoil the same number in each line, as a stuck sensor or a wrong unit would."""
        place, constant = self.randrange(3), self.choice(NUMBERS)[:30]
        form = self.choice([constant, "{}e300", "{}e-300", "{}e100", "{}e-100", "{}e9", "{}e-9"])

        def spoilt(line):
            numbers = [token for token in _TOKEN.finditer(line[:500]) if token["number"]]
            for token in numbers[place : place + 1]:
                return line[: token.start()] + form.format(token[0]) + line[token.end() :]
            return line

        return list(map(spoilt, lines))

    def _structure(self, value):
        """Return a copy in which one value, at any depth, is replaced, removed or repeated."""
        if not (isinstance(value, dict | list) and value and self.chance(1 - 1 / _places(value))):
            alike = [other for other in VALUES if type(other) is type(value)]
            alike += [-value, value * 1000, 0, None] if isinstance(value, int | float) else []
            # A value of the right type gets past the first checks.
            others = [*VALUES, [value], *[_NEST] * 5]
            return self.choice(alike if self.chance(0.6) else others)
        copy = value.copy()
        keys = list(copy) if isinstance(copy, dict) else range(len(copy))
        [key] = self.choices(keys, [_places(copy[key]) for key in keys])
        if self.chance(0.92):
            copy[key] = self._structure(copy[key])
        elif self.chance(0.5):
            del copy[key]
        elif isinstance(copy, list):
            copy[key:] = [copy[key]] * self.choice([1, 2, 50])
        else:
            copy[self.choice([*SCRAPS, key.upper()])] = copy.pop(key)
        return copy


def _places(value):
    """Count the places in a value that can be damaged. The items of a list count as one."""
    if isinstance(value, dict):
        return 1 + sum(map(_places, value.values()))
    return 1 + _places(value[0]) if isinstance(value, list) and value else 1
