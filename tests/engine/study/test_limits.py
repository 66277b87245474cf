import pytest

import momentcube as mc
from momentcube._cli.arguments import parse_value
from momentcube._core.errors import InputError
from tests.support import calibrate, encoded, momentcube, sweep, write

HEAD = 'model = "intermediary"\n[sweep]\n'


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("m = " + "[" * 40 + "]" * 40, "[sweep] m: lists and tables may be nested at most 30"),
        ("m = " + "[" * 9000 + "]" * 9000, "nested at most 30"),
        ("m." * 2000 + "m = 1", "nested at most 30"),
        (f"m = [{'7' * 400}]", "[sweep] m: a whole number may have at most 100 digits"),
        (f"m = {{ from = 1, to = {'7' * 400}, num = 2 }}", "at most 100 digits"),
        (f"m = [{'7' * 9000}]", "at most 100 digits"),
    ],
    ids=["deep", "deeper", "dotted", "long", "range", "longer"],
)
def test_a_study_beyond_the_limits_is_refused_in_one_line(tmp_path, text, complaint):
    with pytest.raises(InputError) as refusal:
        mc.run(write(tmp_path / "study.toml", HEAD + text))
    assert complaint in str(refusal.value) and "\n" not in str(refusal.value)


def test_the_limits_hold_in_python_and_on_the_command_line():
    with pytest.raises(InputError, match="100 digits"):
        sweep(encoded, {"a": [10**400]})
    with pytest.raises(InputError, match="100 digits"):
        calibrate(encoded, {"code": 10**400}, {"a": (0, 1)})
    with pytest.raises(InputError, match="nested at most 30"):
        parse_value("[" * 9000 + "]" * 9000)


def test_a_models_messages_cannot_steer_the_terminal(tmp_path):
    source = (
        'def f(a=1.0):\n    if a > 1:\n        raise ValueError("\\x1b[2J")\n    return {"x": a}'
    )
    model = f"{write(tmp_path / 'loud.py', source)}:f"
    sweep(model, {"a": [1, 2]}, out=tmp_path / "s.zarr")
    for done in (
        momentcube("status", tmp_path / "s.zarr"),
        momentcube("solve", model, "a=2", code=1),
    ):
        printed = done.stdout + done.stderr
        assert r"ValueError: \x1b[2J" in printed and "\x1b" not in printed
