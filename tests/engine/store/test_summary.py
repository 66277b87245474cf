import pytest

from tests.support import momentcube, sweep


def by_mapping(p={"a": 1.0, "b": 2.0}):  # noqa: B006 (as users write it)
    return {"x": p["a"] * p["b"]}


def by_vector(chi=(1.0, 2.0), b=3.0):
    return {"x": chi[1] * b}


@pytest.mark.parametrize(
    ("model", "swept", "shown"),
    [(by_mapping, "a", "p (but for a, b)="), (by_vector, "chi[1]", "chi (but for chi[1])=")],
)
def test_a_swept_part_of_a_parameter_is_not_shown_as_fixed(model, swept, shown, store):
    sweep(model, {swept: [5.0, 6.0]}, {"b": 7.0}, out=store)
    printed = momentcube("status", store).stdout
    assert shown in printed and " b=7.0" in printed
