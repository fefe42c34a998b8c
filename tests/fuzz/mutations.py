"""Seeded damage, for the tests that run without atheris."""

import random
from contextlib import suppress

TELLING = [bytes([each]) for each in b"\0\1\x7f\x80\xc0\xff\r\n \"'\\%&()*,-:;<=>[]{}09"] + ["²".encode(), b"9" * 30]


def mutations(seeds, count):
    """The same `count` inputs every time: each a seed with up to three stretches replaced."""
    chance = random.Random(1)
    for _ in range(count):
        data = bytearray(chance.choice(seeds))
        for _ in range(chance.randint(1, 3)):
            at, donor = chance.randint(0, len(data)), chance.choice(seeds)
            borrowed = donor[chance.randint(0, len(donor)) :][: chance.randint(0, 24)]
            filling = chance.choice([chance.randbytes(1), chance.choice(TELLING), borrowed, b""])
            data[at : at + chance.choice([len(filling), len(filling), 0, chance.randint(1, 8)])] = filling
        yield bytes(data)


def survivors(read, error, seeds, count=1000):
    """What `read` makes of damaged seeds. It may raise `error` and nothing else, and must both read and refuse some."""
    values = []
    for data in mutations(seeds, count):
        with suppress(error):
            values.append(read(data))
    assert 0 < len(values) < count
    return values
