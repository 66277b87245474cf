import functools
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import momentcube as mc
from tests.engine.adapters.languages.support import (
    compile_fortran,
    contents,
    edit,
    needs,
    script,
    solved,
)
from tests.support import ERROR, NO_EQUILIBRIUM, OK, momentcube, sweep, write

LINES = {"parameters": {"a": 1}, "input": "in.txt", "output": "out.txt"}


def shell_program(folder, text, **description):
    """A script that finds its one parameter in $a."""
    script(folder / "solver", f"read name a < in.txt\n{text}\n")
    return mc.program(["./solver"], **LINES | description)


@needs("fortran")
def test_a_namelist_keeps_every_bit_and_fortrans_ways_of_printing_are_read(folder):
    source = """
        program echo
          real(8) :: x, v(3), grid(3, 3) = 0
          integer :: n
          logical :: flag
          character(40) :: label
          namelist /inputs/ x, v, grid, n, flag, label
          open (1, file='inputs.nml')
          read (1, nml=inputs)
          print *, 'Solving 3 equations'
          print *, 'listed', x
          print '(a, d26.17)', 'with_d =', x
          print '(a, 2es26.17 / es26.17)', 'vector', v
          print *, 'corner', grid(1, 2), grid(2, 1)
          print *, 'others', n, flag, label == 'it''s "a/b" &end'
          print *, 'special', x/grid(3, 3), grid(3, 3)/grid(3, 3)
        end program
        """
    compile_fortran(write(folder / "echo.f90", source))
    defaults = {"x": 1.0, "v": [0.1, -1 / 3, 1e300], "grid": [[1, 2], [3, 4]], "n": 1, "flag": True}
    parameters = defaults | {"label": 'it\'s "a/b" &end'}
    model = mc.program(["echo"], parameters=parameters, input="inputs.nml", output="-")
    xs = [-1e-300 / 3, 0.1 / 3, 1e200 / 3]
    cube = sweep(model, {"x": xs}, fixed={"n": 100.0})
    assert cube.listed.values.tolist() == cube.with_d.values.tolist() == xs
    first = cube.isel(x=0)
    assert first.vector.values.tolist() == defaults["v"]
    assert first.corner.values.tolist() == [2, 3] and first.others.values.tolist() == [100, 1, 1]
    np.testing.assert_array_equal(first.special, [-np.inf, np.nan])


def test_stale_or_missing_output_fails_and_the_first_failed_folders_are_kept(folder, temporary):
    write(folder / "out.txt", "x 999\n")
    text = """
        case $a in
          0|9) echo "x $a" > out.txt ;;
          1) echo "x 1" > out.txt; echo "no price" >&2; exit 3 ;;
          2) echo "x 2" > out.txt; kill -SEGV $$ ;;
          3) : > out.txt ;;
          4) echo "x ******" > out.txt ;;
          5) echo "x 5" > out.txt; echo "STOP too many steps" >&2 ;;
          *) seq 9000; echo "gave up" ;;
        esac"""
    model = shell_program(folder, text, files=["*"], exit_codes={3: "no_equilibrium"})
    before = contents(folder)
    cube = sweep(model, {"a": list(range(10))})
    assert cube.status.values.tolist() == [OK, NO_EQUILIBRIUM, *[ERROR] * 3, OK, *[ERROR] * 3, OK]
    np.testing.assert_array_equal(cube.x, [0, *[np.nan] * 4, 5, *[np.nan] * 3, 9])
    expected = ["no price", "SIGSEGV", "no moments", "did not fit", "too many steps", "gave up"]
    for part, message in zip(expected, cube.message.values[1:7], strict=True):
        assert part in message
    assert "without writing out.txt" in cube.message.values[6] and contents(folder) == before
    kept = Path(cube.message.values[2].rpartition("kept as ")[2])
    assert (kept / "in.txt").read_text() == "a 2\n" and list(temporary.iterdir()) == [kept.parent]
    assert len(list(kept.parent.iterdir())) == 4


def test_no_solve_sees_what_another_wrote_even_over_a_declared_file(folder):
    write(folder / "data" / "guess.txt", "5\n")
    text = """
        echo "guess $(cat data/guess.txt)" > out.txt; echo "litter $(ls *.tmp | wc -l)" >> out.txt
        echo $a > data/guess.txt; touch $a.tmp"""
    cube = sweep(shell_program(folder, text, files=["data/*"]), {"a": [1, 2, 3]})
    assert (cube.guess == 5).all() and (cube.litter == 0).all()
    assert (folder / "data" / "guess.txt").read_text() == "5\n"


def test_a_state_file_goes_to_the_neighbour_and_a_bad_start_is_tried_again(folder):
    write(folder / "state.bin", "77")
    text = """
        from=$(cat state.bin || echo NaN); [ $a$from = 32 ] && exit 1
        echo "from $from" > out.txt; echo $a > state.bin"""
    cube = sweep(shell_program(folder, text, state="state.bin"), {"a": [1, 2, 3, 4]}, audit=False)
    np.testing.assert_array_equal(cube["from"], [np.nan, 1, np.nan, 3])


def test_an_edit_in_the_middle_of_a_run_does_not_reach_it(folder):
    model = shell_program(folder, f"echo 'x 1' > out.txt; echo 'exit 1' > '{folder}/solver'")
    assert (sweep(model, {"a": [1, 2, 3]}, audit=False).x == 1).all()


def test_a_template_takes_numbers_and_no_code(folder):
    write(
        folder / "run.tpl", 'echo \'{"x": {a}, "seed_used": {seed}}\' > out.json; : {label} ${HOME}'
    )
    parameters = {"a": 1.0, "seed": 9, "label": "plain"}
    files = {"template": "run.tpl", "input": "run.sh", "output": "out.json"}
    model = mc.program(["sh", "run.sh"], parameters=parameters, **files)
    assert mc.solve(model, {"a": 1 / 3}, seed=4).moments == {"x": 1 / 3, "seed_used": 4}
    with pytest.raises(mc.MomentcubeError, match="only letters"):
        mc.solve(model, {"label": f"; touch '{folder}/ran'"})
    assert not (folder / "ran").exists()


def test_standard_input_and_json(folder):
    parameters = {"a": 1.5, "v": (1, 2)}
    piped = mc.program("cat", parameters=parameters, input="-", output="-")
    assert piped(a=1 / 3).moments == {"a": 1 / 3, "v": [1, 2]}
    assert solved(piped, {"v[1]": 0.25}) == {"a": 1.5, "v[0]": 1, "v[1]": 0.25}
    files = {"input": "p.json", "output": "m.json"}
    model = mc.program(["cp", *files.values()], parameters=parameters, **files)
    assert solved(model, {"v": [0.1, np.inf]}) == {"a": 1.5, "v[0]": 0.1, "v[1]": np.inf}


def test_every_part_of_a_program_counts_as_a_change(folder, store):
    write(folder / "data" / "one.txt", "1")
    text, files = 'echo "x $a" > out.txt', ["data/*"]
    model = shell_program(folder, text, files=files)
    sweep(model, {"a": [1]}, out=store)
    with pytest.raises(mc.MomentcubeError, match="the program's command"):
        sweep(mc.program(["./solver", "-q"], **LINES, files=files), {"a": [1]}, out=store)
    write(folder / "data" / "two.txt", "2")
    with pytest.raises(mc.MomentcubeError, match=r"data/two.txt is new"):
        sweep(model, {"a": [1]}, out=store)


def test_a_python_model_may_call_a_program_whose_edits_are_then_noticed(folder, store):
    solver = shell_program(folder, 'echo "x $a" > out.txt')

    def doubled(b=1):
        return {"y": 2 * solver(a=b).moments["x"]}

    assert sweep(doubled, {"b": [1, 2]}, out=store).y.values.tolist() == [2, 4]
    assert mc.solve(functools.partial(solver, a=5)).moments == {"x": 5}
    edit(folder / "solver", "x $a", "x 1$a")
    with pytest.raises(mc.MomentcubeError, match=r"has changed.*solver"):
        sweep(doubled, {"b": [1, 2]}, out=store)


SERVER = """
import json, os, sys, time
time.sleep(float(sys.argv[1]))
print("momentcube ready", flush=True)
for ticket in map(str.strip, sys.stdin):
    a = json.load(open("in.json"))["a"]
    if a == 1:
        os._exit(1)
    if a != 4:
        with open("out.json", "w") as file:
            json.dump({"x": a}, file)
    print("chatter", ticket, "no_equilibrium not at 3" * (a == 3), flush=True)
"""


def test_a_live_process_is_started_again_outside_the_timeout(folder):
    write(folder / "server.py", SERVER)
    study = f"""
        [program]
        command = {json.dumps([sys.executable, "server.py", "2.5"])}
        parameters = {{ a = 0 }}
        input = "in.json"
        output = "out.json"
        keep_alive = true
        [sweep]
        a = [0, 1, 2, 3, 4, 5]
        """
    write(folder / "study.toml", study)
    cube = mc.run("study.toml", timeout=2, workers=1, audit=False, progress=False)
    assert cube.status.values.tolist() == [OK, ERROR, OK, NO_EQUILIBRIUM, ERROR, OK]
    np.testing.assert_array_equal(cube.x, [0, np.nan, 2, np.nan, np.nan, 5])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"command": ["./absent"]}, "command: there is no program"),
        ({"command": "./solver -q"}, "List each word apart"),
        ({"command": ["./plain.txt"]}, "chmod"),
        ({"command": ["./solver", "<", "in.txt"]}, "no shell"),
        ({"command": ["./solver", "--a={a}"]}, "not filled in"),
        ({"parameters": {}}, "parameters: give each"),
        ({"parameters": {"a": {"b": 1}}}, "cannot be passed"),
        ({"parameters": {"r": 1, "R": 2}, "input": "p.nml"}, "cannot tell 'r' from 'R'"),
        ({"input": None}, "input: name the file"),
        ({"output": "/tmp/out.txt"}, "solves would share"),
        ({"output": "../out.txt"}, "solves would share"),
        ({"output": "in.txt"}, "different files"),
        ({"template": "plain.txt", "parameters": {"a": 1, "c": 1}}, "has no {c}"),
        ({"template": "plain.txt"}, "{b} is not a parameter"),
        ({"files": ["data/*"]}, "files: nothing matches"),
        ({"exit_codes": {3: "no_equilibrum"}}, "Did you mean 'no_equilibrium'"),
        ({"keep_alive": True, "output": "-"}, "name a file"),
        ({"outputs": "x"}, "Did you mean 'output'"),
    ],
)
def test_a_bad_description_is_refused(folder, change, message):
    script(folder / "solver", "")
    write(folder / "plain.txt", "{a} {b}")
    with pytest.raises(mc.MomentcubeError, match=re.escape(message)):
        mc.program(**{"command": ["./solver"], **LINES, **change})


def test_a_study_names_the_place_of_a_mistake(folder):
    study = write(folder / "study.toml", '[program]\ncommand = ["true"]\n[sweep]\na = [1]\n')
    assert "study.toml: [program] parameters: " in momentcube("run", study, code=2).stderr
    edit(study, "[program]", 'model = "two_trees"\n[program]')
    assert "Keep one of the two" in momentcube("run", study, code=2).stderr


@needs("fortran")
def test_a_fortran_failure_has_no_addresses_to_keep_it_apart_from_its_like(folder):
    compile_fortran(write(folder / "fails.f90", "error stop 'no root'\nend\n"))
    model = mc.program(["./fails"], parameters={"a": 1}, input="in.txt", output="-")
    with pytest.raises(mc.MomentcubeError, match="ERROR STOP no root") as failure:
        mc.solve(model)
    assert "0x" not in str(failure.value).partition("Its folder")[0]
