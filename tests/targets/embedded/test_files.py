"""Board files, serial logs and names."""

from pathlib import Path

import numpy as np
import pytest

from spikeport.core.errors import InputError
from spikeport.targets.embedded.boards import Board, find_board
from spikeport.targets.embedded.names import Names, comment
from spikeport.targets.embedded.serial import Output, is_output, read_output

BOARD = 'cpu = "cortex-m4"\nclock_mhz = 80\nflash_kb = 256\nram_kb = 0.5\n'
OUTPUT = Output("0a1b2c3d", 0.001, 3, np.array([[5, -(2**30) + 1], [0, 7], [-1, 12]]), 2)
TEXT = OUTPUT.text()


def saved(tmp_path, content, name="file.toml"):
    path = Path(tmp_path, name)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "text",
    [
        BOARD,
        f"format_version = 1\n{BOARD}".replace("\n", "\r\n").encode("utf-16"),
        BOARD.replace('"cortex-m4"', "“ARM Cortex M4F”").replace(
            "clock_mhz = 80", 'Clock-MHz = "80"'
        ),
    ],
)
def test_a_board_file_is_read_as_people_write_it(tmp_path, text):
    assert find_board(saved(tmp_path, text)) == Board("file", "cortex-m4", 80, 2**18, 512, 1.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BOARD.replace("ram_kb", "ram"), "Did you mean 'ram_kb'"),
        (BOARD.replace("flash_kb = 256\n", ""), "lacks flash_kb"),
        (BOARD.replace("80", '"80 GHz"'), "without a unit"),
        (BOARD.replace("80", "nan"), "clock_mhz = nan"),
        (BOARD.replace("m4", "m0"), "Thumb-2"),
        (f"format_version = 2\n{BOARD}", "newer spikeport"),
    ],
)
def test_a_bad_board_file_is_refused_with_its_fault(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        find_board(saved(tmp_path, text))


def test_an_unknown_board_gets_a_suggestion():
    with pytest.raises(InputError, match=r"Did you mean 'nrf52840'.*TOML"):
        find_board("nrf5284")


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        b"\0\xff\xfeboot" + TEXT.replace("\n", "\r\n").encode() + b"Terminating...",
        "".join(f"12:00:0{n}.250 -> {line}\n" for n, line in enumerate(TEXT.splitlines())),
        TEXT[60:] + TEXT + TEXT[:90],
        TEXT.encode("utf-16"),
    ],
    ids=["plain", "noise", "times", "resets", "powershell"],
)
def test_a_serial_log_is_read_as_terminals_save_it(tmp_path, content):
    path = saved(tmp_path, content)
    read = read_output(path)
    assert is_output(path) and read.text() == TEXT
    assert read.rows.tolist() == OUTPUT.rows.tolist()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TEXT.replace("2 0 7", "2 0 8"), "step 2"),
        (TEXT[: TEXT.index("\n3 ") + 4], "after step 2 of 3"),
        (TEXT[: TEXT.index("end")], "breaks off"),
        (TEXT.replace("seed=3", "seed=4"), "line 1 is damaged"),
        (TEXT.replace("output 1", "output 2"), "newer spikeport"),
    ],
)
def test_a_damaged_log_is_never_judged(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read_output(saved(tmp_path, content))


def test_the_first_version_of_the_output_still_opens():
    output = read_output(Path(__file__).parents[2] / "stored/v1/firmware-output.txt")
    assert (output.dt, output.seed, output.rows.shape) == (0.001, 0, (5, 2))


def test_labels_become_distinct_identifiers_and_stay_text():
    names = Names()
    labels = ["Größe", "grosse", "int", "2nd.ea", "sp", "uint8_t", "日本", "?"]
    wanted = [
        "grosse",
        "grosse_2",
        "the_int",
        "the_2nd_ea",
        "the_sp",
        "uint8_t_x",
        "unnamed",
        "unnamed_2",
    ]
    assert [names.new(label) for label in labels] == wanted
    assert comment("Größe */ x /*/\n??/ \\") == "Größe * / x / * / ? ?/ \\ "
