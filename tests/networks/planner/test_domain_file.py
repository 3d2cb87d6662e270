from pathlib import Path

import pytest

import spikeport.networks.planner
from spikeport.core.errors import InputError
from spikeport.networks.planner import load_domain

KITCHEN = (Path(spikeport.networks.planner.__file__).parent / "domains/kitchen.toml").read_text()


def load_edited(folder, old, new, encoding="utf-8"):
    assert old in KITCHEN
    path = folder / "kitchen.toml"
    path.write_bytes(KITCHEN.replace(old, new, 1).encode(encoding))
    return load_domain(path)


def test_the_kitchen_is_the_papers():
    kitchen = load_domain("kitchen")
    boil = kitchen.actions["boil_kettle"]
    assert boil.needs == {"kettle_plugged_in": 0.6, "water_in_kettle": 0.4}
    assert (boil.object, boil.effects) == ("kettle", ("water_boiled",))
    assert kitchen.objects["drill"].locations == ("garage", "hardware_shop")
    assert kitchen.task("spilled").upset.undoes == ("water_in_kettle",)


@pytest.mark.parametrize(("water", "first"), [(0.4, "plug_in_kettle"), (0.7, "fill_kettle")])
def test_the_heavier_need_is_preferred(tmp_path, water, first):
    domain = load_edited(tmp_path, "water_in_kettle = 0.4", f"water_in_kettle = {water}")
    order = [action for action, _ in domain.ways() if action in ("plug_in_kettle", "fill_kettle")]
    assert order[0] == first


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    assert load_edited(tmp_path, "\n", "\r\n", encoding) == load_domain("kitchen")


def test_one_name_needs_no_brackets(tmp_path):
    edited = load_edited(tmp_path, 'needs = ["kettle_unplugged"]', 'needs = "kettle_unplugged"')
    assert edited == load_domain("kitchen")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('object = "tap"', 'object = "tab"', r"actions.fill_kettle.object.*'tab'.*mean 'tap'"),
        ('object = "tap"', 'object = ["tap", "kettle"]', r"fill_kettle.object.*Give one object"),
        ('object = "tap"\n', "", r"actions.fill_kettle.object: missing"),
        ('needs = ["kettle_under_tap"]', 'need = ["x"]', r"fill_kettle.need:.*mean 'needs'"),
        ('needs = ["kettle_under_tap"]', 'needs = ["wet"]', r"fill_kettle.needs: no fact.*'wet'"),
        ('needs = ["kettle_under_tap"]', "needs = [3]", r"fill_kettle.needs: 3 is not a name"),
        ('needs = ["kettle_under_tap"]', 'needs = ["water_in_kettle"]', "also among the needs"),
        ('undoes = ["kettle_plugged_in"]', 'undoes = ["kettle_unplugged"]', "among the effects"),
        ("= 0.4", "= -1", r"boil_kettle.needs.water_in_kettle: the weight is -1"),
        ("= 0.4", "= true", r"boil_kettle.needs.water_in_kettle: the weight is True"),
        ("= 0.4", "= nan", r"boil_kettle.needs.water_in_kettle: the weight is nan"),
        ('["garage", "hardware_shop"]', '["attic"]', r"objects.drill.locations.*'attic'"),
        ('"garage", "hardware_shop"]', '"garage", "garage"]', r"locations: 'garage'.*twice"),
        ('goal = "water_boiled"', 'goal = "water_in_kettle"', r"tasks.length_2.goal: no goal"),
        ('after = "plug_in_kettle"', 'after = "wait"', r"tasks.spilled.upset.after: no action"),
        (', undoes = ["water_in_kettle"]', "", r"tasks.spilled.upset: it changes nothing"),
        ("[objects.drill]", "[objects]\nsaw = 1\n[objects.drill]", r"objects.saw: this is not a"),
        ("[actions.drill_hole]", "[action.drill_hole]", r"action: .*mean 'actions'"),
        ("[objects.tap]", "[objects.tap", r"line 11"),
    ],
)
def test_errors_name_the_entry(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"(?s)kitchen.toml.*{message}"):
        load_edited(tmp_path, old, new)


def test_unknown_domains_and_tasks(tmp_path):
    with pytest.raises(InputError, match="bicycle, kitchen"):
        load_domain("kitchn")
    with pytest.raises(InputError, match=r"absent\.toml"):
        load_domain(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="Did you mean 'length_5'"):
        load_domain("kitchen").task("length5")
