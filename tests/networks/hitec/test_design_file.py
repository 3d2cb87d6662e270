import pytest

from spikeport.core.errors import InputError
from spikeport.networks.hitec import load_design, simulate

RULES = """instruction = [
    { when = "Red", do = ["Left", "Key"] },
    { when = "Green", do = ["Middle", "Key"] },
    { when = "Blue", do = ["Right", "Key"] },
]
"""
THREE_KEYS = f"""{RULES}
[features]
colour = ["Red", "Green", "Blue"]
location = ["Left", "Middle", "Right"]

[senses]
hue = {{ reports = "colour", of = "Disc" }}
place = {{ reports = "location", of = "Disc" }}
touch = {{ reports = "location", of = "Key" }}

[actions]
index = {{ touch = "Left" }}
middle = {{ touch = "Middle" }}
ring = {{ touch = "Right" }}

[conditions]
same = [{{ hue = "Red", place = "Left" }}, {{ hue = "Blue", place = "Right" }}]
other = {{ hue = "Green", place = "Right" }}
"""


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_text(text, encoding=encoding)
        return load_design(tmp_path / "mine.toml")

    return from_text


def test_a_new_task_with_three_keys_shows_a_simon_effect(load):
    design = load(THREE_KEYS)
    assert [trial.answer for trial in design.group().trials] == ["index", "ring", "middle"]
    result = simulate(design, participants=2)["all"]
    assert result.accuracy == {"same": 1, "other": 1}
    assert result.cycles["other"] > result.cycles["same"] + 5


def test_both_instructions_of_simulation_5_ask_for_the_same_movements():
    groups = load_design("inverted-simon").groups
    assert groups["key"].instruction != groups["light"].instruction
    assert groups["key"].trials == groups["light"].trials
    assert groups["key"].trials[0].answer == "left press"


def test_a_group_replaces_what_it_names_and_shares_the_rest():
    first, second = load_design("action-effect").groups.values()
    assert (first.actions, first.practice) == (second.actions, second.practice)
    assert [t.answer for t in first.trials] == [t.answer for t in second.trials][::-1]


def test_a_stimulus_may_state_its_answer(load):
    design = load(THREE_KEYS + 'practice = { place = "Left", answer = "index" }')
    trial = design.group().trials[-1]
    assert (trial.condition, trial.stimulus, trial.answer) == (
        "practice",
        {"place": "Left"},
        "index",
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    assert load(THREE_KEYS.replace("\n", "\r\n"), encoding) == load(THREE_KEYS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("instruction", "version = 2\ninstruction", "version is 2"),
        ("[senses]", "[sense]", "Unknown key 'sense'.*'senses'"),
        ('"Red", "Green"', '"Red", "Red"', "features.colour: 'Red' is listed twice"),
        ('["Red", "Green", "Blue"]', "[]", "features.colour: The dimension is empty"),
        ('"Left", "Middle",', '"Red", "Middle",', "also a feature of 'colour'"),
        ('"colour", of', '"color", of', "senses.hue: Unknown dimension 'color'.*'colour'"),
        ('reports = "colour", ', "", "senses.hue: `reports` is missing"),
        ('"colour", ', '"colour", strength = -1, ', "senses.hue: `strength` is -1"),
        ('"colour", ', '"colour", strength = "weak", ', "senses.hue: `strength` is 'weak'"),
        ('"colour", ', '"colour", onset = 0.05, ', "senses.hue: `onset`, in cycles, is 0.05"),
        ('of = "Key"', 'of = "Left"', "also a feature"),
        ('when = "Red"', 'when = "Pink"', "rule 1: Unknown feature or object 'Pink'"),
        ('when = "Red"', "when = 3", "3 is not a name"),
        (', do = ["Left", "Key"]', "", "rule 1: `do` is missing"),
        ('{ touch = "Left" }', '"Left"', "actions.index: 'Left' is not a table"),
        ('{ touch = "Left" }', '{ touch = "Red" }', "actions.index: Unknown location 'Red'"),
        ('{ touch = "Middle" }', '{ touch = "Left" }', "asks for 'index' and 'middle'"),
        ('hue = "Green", ', "", "conditions.other: .* asks for no action"),
        ('hue = "Green"', 'answer = "thumb"', "Unknown action 'thumb'"),
        ('{ hue = "Green", place = "Right" }', "[]", "conditions.other: There is no stimulus"),
        (RULES, "", "`instruction` is missing"),
    ],
)
def test_a_fault_is_named_with_its_place(load, old, new, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load(THREE_KEYS.replace(old, new, 1))


def test_an_instruction_below_a_section_is_pointed_out(load):
    moved = THREE_KEYS.replace(RULES, "").replace("[senses]", f"{RULES}[senses]")
    with pytest.raises(InputError, match="Move it above"):
        load(moved)


def test_unknown_names_list_the_choices():
    with pytest.raises(InputError, match="Did you mean 'stroop'"):
        load_design("strop")
    with pytest.raises(InputError, match="key, light"):
        load_design("inverted-simon").group()
    with pytest.raises(InputError, match="An instruction names 'Key'"):
        load_design("simon").without("Key")
