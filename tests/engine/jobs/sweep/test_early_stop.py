import pytest

import momentcube as mc
from tests.support import ERROR, NO_EQUILIBRIUM, OK, encoded, recording, sweep


def test_a_broken_model_stops_early_with_one_traceback_and_can_then_be_mended(store):
    model, calls = recording(lambda a, b, c: {"x": {}["missing"]})
    with pytest.raises(mc.MomentcubeError, match="failed at every point tried") as stop:
        sweep(model, {"a": range(100), "b": range(100)}, out=store)
    assert len(calls) <= 24
    assert str(stop.value).count("Traceback") == 1 and "KeyError: 'missing'" in str(stop.value)
    assert "solver_host" not in str(stop.value)
    assert (sweep(encoded, {"a": range(3), "b": range(3)}, out=store).status == OK).all()


def test_errors_in_the_first_corner_do_not_stop_the_run():
    cube = sweep(lambda a=0.0, b=0.0: {"x": b / a}, {"a": range(3), "b": range(40)})
    assert (cube.status.sel(a=0) == ERROR).all() and (cube.status.sel(a=[1, 2]) == OK).all()


def test_no_equilibrium_everywhere_is_an_answer():
    def model(a=0.0):
        raise mc.NoEquilibrium("never")

    assert (sweep(model, {"a": range(50)}).status == NO_EQUILIBRIUM).all()


@pytest.mark.parametrize(
    ("moment", "complaint"),
    [
        ("a", "is also a parameter"),
        ("b", "is also a parameter"),
        ("status", "is reserved"),
        (" ", "is not a name"),
    ],
)
def test_a_moment_that_cannot_be_stored_is_refused(moment, complaint):
    model, calls = recording(lambda a, b, c: {moment: 1.0})
    with pytest.raises(mc.MomentcubeError, match=f"moment '{moment}'.*{complaint}"):
        sweep(mc.model(moments={moment: "declared"})(model), {"a": range(100)})
    assert calls == []
    with pytest.raises(mc.MomentcubeError, match=f"moment '{moment}'.*{complaint}"):
        sweep(model, {"a": range(100)})
    assert len(calls) == 1
