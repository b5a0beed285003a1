"""All that has been released keeps working. Anything may be added to it.

``interface.yaml`` lists what has been released. To extend it, run ``python -m tests.released.interface``, which
prints today's interface in the same form, and copy the new entries into it. No entry is ever changed or removed.
A new command needs a line in `interface.ON_SEEDS` for its JSON to be listed, and a new section of a study needs a
place in a stored study file.

What a plugin builds an observable from is listed too: the declarations and methods of `Observable`, and the quantities
of `Bands` with their shapes. Only the package itself makes a `Bands`, so its constructor is not.
"""

import inspect
import math
from importlib import import_module
from inspect import Parameter, signature
from pathlib import Path

import pytest
import yaml
from pydantic_core import to_jsonable_python

from aiida_tefd.response import EnergyRange, Filling
from tests.released.interface import MODULES, SECTIONS

RELEASED = yaml.safe_load(Path(__file__).with_name("interface.yaml").read_text("utf-8"))

pytestmark = pytest.mark.filterwarnings("ignore::aiida_tefd.TefdWarning")


def breaks(released, today, place=()):
    """What a user of the released interface would miss in today's."""
    where = " / ".join(place)
    if isinstance(today, inspect.Signature):
        yield from (f"{where}: {fault}" for fault in broken_calls(released, today))
    elif place[-1:] == ("required",):
        yield from (f"{where}: {name} was optional" for name in today if name not in released)
    elif place[-1:] == ("default",) or type(released) is not type(today) or not isinstance(released, dict | list):
        if released != today:
            yield f"{where}: {released!r} has become {today!r}"
    else:
        for name in released:
            if name not in today:
                yield f"{where}: {name} is gone"
            elif isinstance(released, dict):
                yield from breaks(released[name], today[name], (*place, name))


def broken_calls(text, today):
    """Bind the shortest and the longest calls of a signature, with each argument's own name as its value."""
    names = {"inf": math.inf, "EnergyRange": EnergyRange, "Filling": Filling}
    released = signature(eval(f"lambda {text[1:-1]}: None", names)).parameters.values()
    named = [each for each in released if each.kind not in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)]
    kinds = {each.kind for each in released}
    leading = [each.name for each in named if each.kind is not Parameter.KEYWORD_ONLY]
    calls = [
        ([], [each.name for each in named if each.default is each.empty]),
        ([], [each.name for each in named] + ["any_keyword"] * (Parameter.VAR_KEYWORD in kinds)),
        (
            leading + ["any_item"] * (Parameter.VAR_POSITIONAL in kinds),
            [each.name for each in named if each.name not in leading],
        ),
    ]
    for positional, keywords in calls:
        try:
            bound = today.bind(*positional, **{name: name for name in keywords})
        except TypeError as error:
            yield str(error)
            return
        for name, value in bound.arguments.items():
            if isinstance(value, str) and value != name:
                yield f"{name} has taken the place of {value}"
    for old in named:
        new = today.parameters.get(old.name, old)
        if old.default is not old.empty and to_jsonable_python(old.default) != to_jsonable_python(new.default):
            yield f"the default of {old.name} has become {new.default!r}"


@pytest.mark.parametrize(
    "section", [pytest.param(name, marks=[pytest.mark.codes] * ("wavefunctions" in name)) for name in SECTIONS]
)
def test_nothing_released_is_lost(section):
    assert list(breaks(RELEASED[section], SECTIONS[section]())) == []


@pytest.mark.parametrize("module", list(map(import_module, MODULES)), ids=MODULES)
def test_every_public_name_is_listed_here_and_by_dir(module):
    assert {f"{module.__name__}.{name}" for name in module.__all__} <= RELEASED["python"].keys()
    assert set(module.__all__) <= set(dir(module))


@pytest.mark.parametrize(
    ("today", "fault"),
    [
        (lambda a, b=(1, 2), new=0, *, c=math.inf, other=None: None, None),
        (lambda a=0, b=[1, 2], c=math.inf: None, None),
        (lambda a, b=(1, 2), **settings: None, None),
        (lambda a, b=(1, 2): None, "unexpected keyword argument 'c'"),
        (lambda a, b=(1, 2), *, c=math.inf, new: None, "missing a required"),
        (lambda a, b=(1, 2), *, c: None, "missing a required"),
        (lambda a, new=0, b=(1, 2), *, c=math.inf: None, "new has taken the place of b"),
        (lambda a, *, b=(1, 2), c=math.inf: None, "too many positional"),
        (lambda a, b=(1, 3), *, c=math.inf: None, "the default of b"),
    ],
)
def test_a_signature_may_only_grow(today, fault):
    found = list(breaks("(a, b=(1, 2), *, c=inf)", signature(today)))
    assert found == [] if fault is None else fault in found[0]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"--new": {}, "required": []}, None),
        ({"--a": {"default": [1], "choices": ["x", "y", "z"]}}, None),
        ({"--a": {"default": [1], "choices": ["x"]}}, "--a / choices: y is gone"),
        ({"--a": {"default": [1, 2], "choices": ["x", "y"]}}, "--a / default: [1] has become [1, 2]"),
        ({"--a": {"choices": ["x", "y"]}}, "--a: default is gone"),
        ({"required": ["--a", "--b"]}, "required: --a was optional"),
    ],
)
def test_an_entry_may_only_grow(change, fault):
    released = {"required": ["--b"], "--a": {"default": [1], "choices": ["x", "y"]}}
    assert list(breaks(released, released | change)) == [fault] * (fault is not None)
