"""Octave and R functions, which share one protocol and so one set of tests."""

import os
import struct

import numpy as np
import pytest

import momentcube as mc
from tests.engine.adapters.languages.support import contents, each, needs, solved
from tests.support import ERROR, NO_EQUILIBRIUM, NOT_CONVERGED, OK, momentcube, sweep, write

both = each("octave", "r")


def function(language, folder, octave, r):
    """Writes the function whose body begins at line 2."""
    if language == "octave":
        write(folder / "model.m", f"function m = model(p)\n{octave.strip()}\nend\n")
        return "model.m:model"
    write(folder / "model.R", f"model <- function(p) {{\n{r.strip()}\n}}\n")
    return "model.R:model"


@both
def test_numbers_go_in_and_come_back_to_the_last_bit(language, folder):
    bits = np.random.default_rng(0).integers(0, 2**63, 3000, dtype=np.uint64).view(float)
    edges = [5e-324, 2.2e-308, 1.7976931348623157e308, -0.0, 0.1, np.inf, -np.inf, 2.0**53 + 2]
    values = [*bits[np.isfinite(bits)].tolist(), *edges]
    model = function(language, folder, "m.same = p.x;", "list(same = p$x)")
    returned = list(solved(model, {"x": values}).values())
    assert [struct.pack("d", v) for v in returned] == [struct.pack("d", v) for v in values]


@both
def test_text_truth_values_and_matrices_arrive_as_data(language, folder):
    text = "a\"\"b '); system('touch ran'); %s \\n é $HOME `x`"
    write(folder / "expected.txt", text + "\n")
    model = function(
        language,
        folder,
        """
        m.same = strcmp([p.label char(10)], fileread('expected.txt'));
        m.is_flag = islogical(p.flag) && ~p.flag; m.second = strcmp(p.names{2}, 'true');
        m.table = p.matrix; m.deep.cube = reshape(1:8, 2, 2, 2);
        m.missing = NA; m.n = int8(p.lambda);
        """,
        """
        list(same = p$label == readLines("expected.txt", encoding = "UTF-8"),
             is_flag = identical(p$flag, FALSE), second = p$names[2] == "true", table = p$matrix,
             deep = list(cube = array(1:8, c(2, 2, 2))), missing = NA, n = p$lambda)
        """,
    )
    given = {"label": text, "flag": False, "names": ["a b", "true"], "λ": 3}
    moments = solved(model, given | {"matrix": [[1, 2, 3], [4, 5, 6]]})
    assert [moments[name] for name in ("same", "is_flag", "second", "n")] == [1, 1, 1, 3]
    assert (moments["table[0,2]"], moments["table[1,0]"]) == (3, 4) and np.isnan(moments["missing"])
    assert [moments[f"deep.cube[{at}]"] for at in ("1,0,0", "0,1,0", "0,0,1")] == [2, 3, 5]


@both
def test_each_way_to_fail_gets_its_status_and_spoils_no_other_cell(language, folder):
    model = function(
        language,
        folder,
        """
        if p.a == 1, error('momentcube:no_equilibrium', 'none at %d', p.a); end
        if p.a == 2, error('Not converged: after 9 steps'); end
        if p.a == 3, disp('last words'); error(['broken' char(10) 'badly']); end
        if p.a == 4, disp('leaving'); exit(7); end
        if p.a == 5, warning('close to the edge'); end
        printf('momentcube ready\\n{"x": -1}\\n%s', repmat('x', 1, 2e5)); fputs(stderr, char(255));
        m.x = 10 * p.a;
        if p.a == 6, m.x = sqrt(-1); end
        if p.a == 7, m.x = []; end
        if p.a == 8, cd('..'); fclose('all'); clear all; m.x = 80; end
        """,
        """
        if (p$a == 1) stop("no_equilibrium: none at ", p$a)
        if (p$a == 2) stop("Not converged: after 9 steps")
        if (p$a == 3) { print("last words"); stop("broken\\nbadly") }
        if (p$a == 4) { print("leaving"); quit(status = 7) }
        if (p$a == 5) warning("close to the edge")
        cat('momentcube ready\\n{"x": -1}\\n', strrep("x", 2e5)); message("noise")
        if (p$a == 8) { setwd(".."); closeAllConnections(); sink(tempfile()) }
        if (p$a == 8) rm(list = ls(globalenv()), envir = globalenv())
        list(x = if (p$a == 6) 1i else if (p$a == 7) p$absent * 2 else 10 * p$a)
        """,
    )
    cube = sweep(model, {"a": list(range(10))})
    failed = [NO_EQUILIBRIUM, NOT_CONVERGED, ERROR, ERROR]
    assert cube.status.values.tolist() == [OK, *failed, OK, ERROR, ERROR, OK, OK]
    assert cube.x.values[[0, 5, 8, 9]].tolist() == [0, 50, 80, 90]
    said = cube.message.values
    assert said[1].startswith("none at 1") and said[2].startswith("after 9 steps")
    assert said[3].startswith(f"broken badly ({model.partition(':')[0]}, line 4)")
    assert "last words" in said[3] and "code 7" in said[4] and "leaving" in said[4]
    assert said[5] == "close to the edge" and "complex" in said[6] and "empty" in said[7]
    assert said[0] == said[9] == ""


@both
def test_one_interpreter_serves_a_run_with_its_seed_and_warm_starts(language, folder):
    model = function(
        language,
        folder,
        """
        m.process = getpid(); m.draw = randn(); m.given_seed = p.seed; m.from = NaN;
        if ~isempty(p.warm_start), m.from = p.warm_start.rule(0); end
        if p.a == 3 && m.from == 2, error('a bad start'); end
        a = p.a; m.state.rule = @(x) x + a; m.iterations = 7;
        """,
        """
        from <- if (is.null(p$warm_start)) NA else p$warm_start$rule(0)
        if (p$a == 3 && isTRUE(from == 2)) stop("a bad start")
        list(process = Sys.getpid(), draw = rnorm(1), given_seed = p$seed, from = from,
             state = list(rule = function(x) x + p$a), iterations = 7)
        """,
    )
    cube = sweep(model, {"a": [1, 2, 3, 4]}, seed=5, audit=False)
    np.testing.assert_array_equal(cube["from"], [np.nan, 1, np.nan, 3])
    assert cube.warm_started.values.tolist() == [False, True, False, True]
    assert len(set(cube.process.values)) == len(set(cube.draw.values)) == 1
    assert (cube.given_seed == 5).all() and (cube.iterations == 7).all()
    assert solved(model, {"a": 1}, seed=6)["draw"] != cube.draw.values[0]
    with pytest.raises(ProcessLookupError):
        os.kill(int(cube.process.values[0]), 0)


@both
def test_helpers_and_data_are_found_and_scratch_files_stay_private(language, folder, store):
    project = folder / "code"
    write(project / "lib" / "twice.m", "function y = twice(x)\ny = 2 * x;\nend\n")
    write(project / "lib" / "twice.R", "twice <- function(x) 2 * x\n")
    write(project / "grid1.txt", "100\n")
    write(folder / "data" / "shift.txt", "1000\n")
    model = function(
        language,
        project,
        """
        addpath('lib'); x = p.a; save scratch.txt x;
        m.x = twice(x) + load(sprintf('grid%d.txt', 1)) + load(fullfile('..', 'data', 'shift.txt'));
        """,
        """
        source("lib/twice.R"); writeLines("used", "scratch.txt")
        list(x = twice(p$a) + scan(paste0("grid", 1, ".txt")) + scan("../data/shift.txt"))
        """,
    )
    before = contents(folder)
    assert sweep(f"code/{model}", {"a": [1, 2]}, out=store).x.values.tolist() == [1102, 1104]
    assert contents(folder) == before
    write(folder / "data" / "shift.txt", "2000\n")
    with pytest.raises(mc.MomentcubeError, match=r"has changed.*\.\./data/shift.txt"):
        sweep(f"code/{model}", {"a": [1, 2, 3]}, out=store)


@both
def test_no_solve_reads_what_another_saved(language, folder):
    write(folder / "count.txt", "1\n")
    model = function(
        language,
        folder,
        """
        m.process = getpid(); m.count = load('count.txt'); dlmwrite('count.txt', m.count + 1);
        if ~exist('cache', 'dir'), mkdir('cache'); dlmwrite('cache/x.txt', p.a); end
        cd('cache'); m.x = load('x.txt');
        if p.a == 2, error('after saving'); end
        """,
        """
        count <- scan("count.txt"); write(count + 1, "count.txt")
        if (!dir.exists("cache")) { dir.create("cache"); write(p$a, "cache/x.txt") }
        setwd("cache"); if (p$a == 2) stop("after saving")
        list(process = Sys.getpid(), count = count, x = scan("x.txt"))
        """,
    )
    cube = sweep(model, {"a": [1, 2, 3, 4]}, audit=False).drop_sel(a=2)
    assert cube.x.values.tolist() == [1, 3, 4] and (cube["count"] == 1).all()
    assert len(set(cube.process.values)) == 1


@needs("octave")
def test_code_that_a_solve_writes_is_the_code_that_it_runs(folder):
    code = """
        file = fopen('made.m', 'w'); fprintf(file, 'function x = made()\\nx = %d;\\n', p.a);
        fclose(file); m.x = made();
        """
    cube = sweep(function("octave", folder, code, ""), {"a": [1, 2, 3]}, audit=False)
    assert cube.x.values.tolist() == [1, 2, 3]


@needs("octave")
def test_octave_never_waits_for_a_key(folder):
    code = """
        pause; start = tic; pause(0.05); m.waited = toc(start) > 0.04;
        if p.a == 1, keyboard; elseif p.a == 2, input('Go on? '); end
        """
    cube = sweep(function("octave", folder, code, ""), {"a": [0, 1, 2]})
    assert cube.status.values.tolist() == [OK, ERROR, ERROR] and cube.waited[0] == 1
    assert "`keyboard`" in cube.message.values[1] and "model.m, line 3" in cube.message.values[2]


@needs("octave")
def test_genpath_finds_functions_in_any_folder_below(folder):
    write(folder / "a" / "b" / "twice.m", "function y = twice(x)\ny = 2 * x;\nend\n")
    model = function("octave", folder, "addpath(genpath(pwd)); m.x = twice(p.x);", "")
    assert solved(model, {"x": 2}) == {"x": 4}


@needs("r")
def test_an_r_function_that_chooses_its_generator_draws_the_same_at_each_point(folder):
    model = function("r", folder, "", "RNGkind('Knuth-TAOCP'); list(draw = runif(1), x = p$a)")
    assert len(set(sweep(model, {"a": [1, 2, 3]}).draw.values)) == 1


@both
def test_a_file_that_was_missed_is_named(language, folder):
    write(folder / "ab.txt", "1\n")
    octave = "m.x = dlmread(fliplr('txt.ba'));"
    r = "list(x = scan(chartr('z', 'a', 'zb.txt')))"
    with pytest.raises(mc.MomentcubeError, match=r"ab\.txt is not among the model's files"):
        mc.solve(function(language, folder, octave, r))


@both
def test_one_element_of_a_fixed_vector_can_be_swept(language, folder):
    model = function(language, folder, "m.x = p.chi(1) + p.chi(2);", "list(x = sum(p$chi))")
    cube = sweep(model, {"χ[1]": [0.5, 2]}, {"chi": [10, 20]})
    assert cube.x.values.tolist() == [10.5, 12]


@both
def test_mistakes_get_clear_errors(language, folder):
    model = function(language, folder, "m = p.gamma;", "p$gamma")
    with pytest.raises(mc.MomentcubeError, match=r"never mentions 'gama'. Did you mean 'gamma'"):
        sweep(model, {"gama": [1, 2]})
    with pytest.raises(mc.MomentcubeError, match="moments"):
        mc.solve(model, {"gamma": 1})
    with pytest.raises(mc.MomentcubeError, match="no function 'solve'"):
        mc.solve(model.replace(":model", ":solve"))
    with pytest.raises(mc.MomentcubeError, match="names no function"):
        mc.solve(model.partition(":")[0])
    said = momentcube("solve", model, env=os.environ | {"PATH": str(folder)}, code=2).stderr
    assert "apt install" in said and "MOMENTCUBE_" in said and said.count("\n") == 1
    function(language, folder, "m.x = 1;\nm.y = (1 +* 2;", "x <- 1\ny <- (1 +* 2")
    with pytest.raises(mc.MomentcubeError, match=r"line 3|model.R:3"):
        mc.solve(model)


@needs("r")
def test_r_labels_its_vectors_and_tables_and_never_falls_back_on_a_built_in(folder):
    code = """
        c <- function(...) base::c(...)
        paste <- NULL
        model <- function(p) list(
          `K/Y` = quantile(1:3, 0.5), `sd of "y"` = 2, wealth = c(`35` = 1, `36` = 2),
          cov = matrix(1:4, 2, dimnames = list(c("c", "y"), c("c", "y"))), x = solve(2))
        """
    write(folder / "labels.R", code)
    assert solved("labels.R:model") == {
        **{"K/Y": 2, 'sd of "y"': 2, "wealth[35]": 1, "wealth[36]": 2},
        **{"cov[c,c]": 1, "cov[c,y]": 3, "cov[y,c]": 2, "cov[y,y]": 4, "x": 0.5},
    }
    with pytest.raises(mc.MomentcubeError, match="no function 'solve'"):
        mc.solve("labels.R:solve")


@needs("octave")
def test_an_octave_script_may_define_the_function_and_a_subfunction_is_refused(folder):
    body = "function m = first(p)\nm.x = 1;\nend\nfunction m = numbers(p)\nm.x = 2;\nend\n"
    write(folder / "script.m", "% Two functions.\n1;\n" + body)
    write(folder / "functions.m", "%{\nTwo functions.\n%}\n" + body)
    assert solved("script.m:numbers") == {"x": 2}
    assert solved("functions.m:first") == {"x": 1}
    with pytest.raises(mc.MomentcubeError, match="Only the first function"):
        mc.solve("functions.m:numbers")
