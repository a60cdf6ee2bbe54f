"""Masking values in text and in streams, as pure logic."""

import base64
import json
import random
from urllib.parse import quote

import pytest

from uwfq.driver.secrets.mask import Mask, MaskedStream

PASSWORD = 's3cr\'et \\ "pass"/wörd-0123456789'
KEY = "-----BEGIN KEY-----\nMIIEvQIBADANBgkqhkiG9w0B\nAQEFAASCBKcwggSjAgEAAoIB\n"


@pytest.mark.parametrize(
    "spelled",
    [
        PASSWORD,
        repr(PASSWORD)[1:-1],
        json.dumps(PASSWORD)[1:-1],
        quote(PASSWORD, safe=""),
        base64.b64encode(PASSWORD.encode()).decode(),
        PASSWORD[:17],
        PASSWORD[-12:],
        KEY.strip(),
        KEY.splitlines()[1],
        "1234",
    ],
)
def test_a_value_is_masked_however_it_is_spelled_or_cut(spelled):
    assert Mask([PASSWORD, KEY, "1234\n"]).text(f"<{spelled}>") == "<***>"


def test_a_very_short_value_is_left_alone():
    assert Mask(["1", "", " on "]).text("1 on 1") == "1 on 1"


def test_values_that_overlap_are_both_masked():
    assert Mask(["abcdefghXYZ", "gh0123456789"]).text("<abcdefgh0123456789>") == "<***>"


@pytest.mark.parametrize("seed", range(20))
def test_no_split_into_chunks_lets_a_value_through(seed):
    chance, values = random.Random(seed), [PASSWORD, KEY, "1234"]
    text = "".join(f"{chance.choice([*values, 's3c', '12', ''])}|" for _ in range(40)).encode()
    stream, at, shown = MaskedStream(mask := Mask(values)), 0, b""
    while at < len(text):
        size = chance.choice([1, 2, 5, 40])
        shown += stream.feed(text[at : at + size])
        at += size
    shown += stream.feed(b"", last=True)
    assert shown.decode().replace("***", "") == mask.text(text.decode()).replace("***", "")
    assert set(shown.decode()) <= set("s3c12|*\n")


def test_output_that_begins_no_value_is_not_held_back():
    assert MaskedStream(Mask([PASSWORD])).feed(b"10% done\n") == b"10% done\n"
