"""Numbers by name in what a program prints."""

import io

import pytest

from hdeoo._evaluation.command import printed


def value(out, name="gain", err=""):
    found = printed.named([io.BytesIO(out.encode()), io.BytesIO(err.encode())], [name])
    return found[name].value if found else None


@pytest.mark.parametrize(
    "out",
    [
        "gain = 1\ngain = 2500\ndone",
        "  gain                =  2.500000e+03 at=  1.0e+03",
        "gain: 2500dB\r\n",
        "gain=0.25D+04 [V/V]",
        "gain = 2.5k",
        "GAIN = 2500",
        "gain = 2500\nGain = 1\nloop gain = 2\ngain2 = 3\ngain: see above",
        "\x1b[32mgain\x1b[0m = 2500, which is enough",
        "gain = 2500\n" + "more output\n" * 9000,
    ],
    ids=lambda out: out[:20],
)
def test_the_last_line_with_the_name_counts(out):
    assert value(out) == 2500


def test_names_are_plain_text_and_may_be_on_the_error_output():
    assert value("v(out) = 3\nvxoutx = 4", "v(out)") == 3
    assert value("peak  stress: -5 MPa", "peak stress") == -5
    assert (value("", err="gain = 1"), value("gain = 2", err="gain = 1")) == (1, 2)
    assert value("gain = information") is None


@pytest.mark.parametrize("number", ["1,5", "1,234.5", "1.0e0,2.0e0", "12:30", "1/2", "1e"])
def test_part_of_a_number_is_not_taken_for_the_whole(number):
    with pytest.raises(printed.Missing, match="not one plain number"):
        value(f"gain = {number}")
