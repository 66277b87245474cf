import json
import os
import shutil

import numpy as np
import pytest

import momentcube as mc
from tests.engine.adapters.languages.support import (
    EXAMPLES,
    column,
    contents,
    dynare_itself,
    edit,
    needs,
)
from tests.support import ERROR, NO_EQUILIBRIUM, NOT_CONVERGED, OK, ROOT, momentcube, sweep, write

pytestmark = needs("dynare")
PUBLIC = ROOT.parent / "shared" / "data"

AR1 = """
    var y; varexo e; parameters rho;
    rho = 0.5;
    model; y = rho * y(-1) + e; end;
    shocks; var e; stderr 1; end;
    stoch_simul(order=1, irf=0);
"""


def test_a_linear_model_has_its_closed_form_on_one_side_of_the_taylor_principle(folder):
    shutil.copy(EXAMPLES / "dynare" / "keynes.mod", folder)
    grid = {"theta": [0.6, 0.9], "phi_pi": [0.5, 0.9, 0.99, 0.999, 1.5], "stderr_e": [0.0, 0.5]}
    cube = sweep("keynes.mod", grid)
    theta, phi_pi, size = np.meshgrid(*grid.values(), indexing="ij")
    beta, phi_y, rho = 0.99, 0.125, 0.5
    kappa = (1 - theta) * (1 - beta * theta) / theta
    is_determinate = kappa * (phi_pi - 1) + (1 - beta) * phi_y > 0
    assert is_determinate[0, 2, 0] != is_determinate[1, 2, 0]  # so kappa must follow theta
    assert (cube.status == np.where(is_determinate, OK, NO_EQUILIBRIUM)).all()
    assert all("indeterminacy" in text for text in cube.message.values[~is_determinate])
    scale = 1 / ((1 - beta * rho) * (1 - rho + phi_y) + kappa * (phi_pi - rho))
    y, pie = -(1 - beta * rho) * scale, -kappa * scale
    rate, moves = phi_pi * pie + phi_y * y + 1, np.where(size > 0, 1, np.nan)
    expected = {
        "steady_v": 0 * y,
        "mean_pie": 0 * y,
        "sd_y": abs(y) * size / (1 - rho**2) ** 0.5,
        "sd_i": abs(rate) * size / (1 - rho**2) ** 0.5,
        "autocorr_pie": rho * moves,
        "corr_y_i": np.sign(y * rate) * moves,
        "corr_pie_y": moves,
        "irf_y_e[1]": y * size,
        "irf_pie_e[8]": pie * size * rho**7,
    }
    for name, values in expected.items():
        wanted = np.where(is_determinate, values, np.nan)
        np.testing.assert_allclose(column(cube, name), wanted, rtol=1e-9, atol=1e-14, err_msg=name)
    assert json.loads(cube.attrs["fixed"]) == {"beta": 0.99, "sigma": 1, "phi_y": 0.125, "rho": 0.5}


@pytest.mark.skipif(not (PUBLIC / "RBC_baseline.mod").exists(), reason="needs the public files")
@pytest.mark.parametrize(
    ("file", "parameter", "old", "new", "names", "expression"),
    [
        (
            "RBC_baseline.mod",
            {"alpha": [0.33, 0.4]},
            b"alpha= 0.33",
            b"alpha= 0.4",
            ["sd_log_y", "sd_log_c", "steady_k", "autocorr_log_k", "irf_r_eps_g[40]"],
            "sqrt(diag(oo_.var)([1 3])), oo_.steady_state(3), oo_.autocorr{1}(2, 2),"
            "oo_.irfs.r_eps_g(40)",
        ),
        (
            "Jermann_1998.mod",  # gamma sets betastar, and alpha the shock's variance
            {"alpha": [0.36, 0.3]},
            b"alpha   = 0.36",
            b"alpha   = 0.3",
            ["mean_r_f", "mean_r_k", "sd_r_k", "irf_r_f_e[1]", "irf_r_k_e[40]"],
            "oo_.mean, sqrt(oo_.var(2, 2)), oo_.irfs.r_f_e(1), oo_.irfs.r_k_e(40)",
        ),
    ],
    ids=["RBC", "Jermann"],
)
def test_public_files_give_dynares_own_numbers(
    folder, file, parameter, old, new, names, expression
):
    cube = sweep(str(PUBLIC / file), parameter, audit=False)
    assert (cube.status == OK).all() and (cube.message == "").all()
    text = (PUBLIC / file).read_bytes().partition(b"% return;")[0]  # up to the second stoch_simul
    assert old in text
    for at, edited in enumerate([text, text.replace(old, new)]):
        (folder / file).write_bytes(edited)
        ours = [column(cube, name)[at] for name in names]
        assert ours == pytest.approx(dynare_itself(folder / file, expression), rel=1e-13)


def test_macros_includes_and_a_steady_state_file_work_and_are_fingerprinted(folder, store):
    write(
        folder / "levels.mod",
        """
        // Run by study.toml; see notes.txt.
        @#define countries = ["home", "away"]
        @#includepath "parts"
        parameters rho level cube;
        @#for c in countries
        var y_@{c}; varexo e_@{c};
        @#endfor
        @#include "values.inc"
        model;
        @#for c in countries
          y_@{c} = (1 - rho) * cube + rho * y_@{c}(-1) + e_@{c};
        @#endfor
        end;
        @#include "shocks_" + countries[1] + ".mod"
        stoch_simul(order=1, irf=2, irf_shocks=(e_away));
        """,
    )
    parts = {
        "parts/values.inc": "rho = 0.6; level = 2;\n",
        "shocks_home.mod": "shocks; var e_home=1; var e_away=4; corr e_home, e_away=0.5; end;",
        "cubed.m": "function y = cubed(x)\ny = x^3;\nend\n",
        "levels_steadystate.m": """
            function [ys, params, check] = levels_steadystate(ys, exo, M_, options_)
            params = M_.params; params(3) = cubed(params(2));
            ys(:) = params(3); check = params(2) < 0;
            end
            """,
    }
    for name, text in {**parts, "notes.txt": "", "+levels/driver.m": "error('stale')"}.items():
        write(folder / name, text)
    before, grid = contents(folder), {"level": [-1, 3], "stderr_e_away": [0.4]}
    cube = sweep("levels.mod", grid, out=store).squeeze()
    assert contents(folder) == before
    assert cube.status.values.tolist() == [NOT_CONVERGED, OK] and "steady" in cube.message.values[0]
    names = ["steady_y_away", "sd_y_away", "corr_y_home_y_away", "irf_y_away_e_away[2]"]
    expected = [27, 0.5, 0.5, 0.6 * 0.4 * 0.75**0.5]
    assert [column(cube, name)[1] for name in names] == pytest.approx(expected, rel=1e-9)
    assert "irf_y_home_e_home" not in cube
    assert set(json.loads(cube.attrs["fingerprint"])["data"]) == {"levels.mod", *parts}
    with pytest.raises(mc.MomentcubeError, match=r"overwrites cube = 5 with 8"):
        mc.solve("levels.mod", {"cube": 5})


def test_the_files_own_statements_follow_a_parameter_and_no_solve_sees_the_last(folder):
    write(
        folder / "own.mod",
        """
        var y; varexo e u; parameters a b rho;
        set_param_value('a', 4); twice = 2 * a;
        if ~exist('visits', 'var'), visits = 0; end
        visits = visits + 1;
        b = twice * visits;
        set_param_value('rho', ...
                        0.6);
        model; y^2 = b + rho * (y(-1)^2 - b) + e + u; end;
        initval; y = -a; end;
        steady(tolf=1e-13);
        width = abs(oo_.steady_state(1));
        shocks; var e = width^2; var u = 1; var e, u = 0.5; end;
        stoch_simul(order=1, irf=0);
        error('this is not reached');
        """,
    )
    cube = sweep("own.mod", {"a": [-2, 2, 8], "stderr_u": [0.01, 2]})
    assert cube.status.values.tolist() == [[NOT_CONVERGED] * 2, *[[NO_EQUILIBRIUM, OK]] * 2]
    assert "Impossible to find the steady state" in cube.message.values[0, 0]
    assert "covariance" in cube.message.values[1, 0]
    root = np.array([2, 4])
    assert cube.steady_y.values[1:, 1] == pytest.approx(-root)
    assert cube.sd_y.values[1:, 1] == pytest.approx((root**2 + 5) ** 0.5 / 0.8 / (2 * root))


@pytest.mark.parametrize(
    "steady_state",
    ["initval; y = 1; end;", "steady_state_model; a = a + 1; y = a / (1 - rho); end;"],
    ids=["numerical", "changing_each_time"],
)
def test_the_steady_state_is_the_one_that_dynare_ends_with(folder, steady_state):
    text = AR1.replace("parameters rho;", "parameters rho a; a = 3;").replace("+ e;", "+ a + e;")
    file = write(folder / "level.mod", text.replace("shocks;", f"{steady_state}\nsteady;\nshocks;"))
    moments = mc.solve("level.mod").moments
    own = dynare_itself(file, "oo_.dr.ys, oo_.mean")
    assert [moments["steady_y"], moments["mean_y"]] == own and own[0] > 5


def test_discretion_has_its_closed_form_though_it_changes_the_models_leads_and_lags(folder):
    write(
        folder / "discretion.mod",
        """
        var pie y u; varexo e; parameters rho;
        rho = 0.5;
        model(linear); pie = 0.99 * pie(+1) + 0.1 * y + u; u = rho * u(-1) + e; end;
        shocks; var e = 1; end;
        planner_objective pie^2 + 0.25 * y^2;
        clear functions
        discretionary_policy(instruments=(y), planner_discount=0.99, discretionary_tol=1e-13,
                             irf=0, noprint);
        stoch_simul(order=1, irf=1);
        """,
    )
    rho = np.array([0.3, 0.5, 0.7])
    impact = column(sweep("discretion.mod", {"rho": rho}), "irf_pie_e[1]")
    assert impact == pytest.approx(0.25 / (0.1**2 + 0.25 * (1 - 0.99 * rho)), rel=1e-9)


def test_simulated_moments_use_the_seed_and_seed_0_is_dynares(folder):
    file = write(folder / "simulated.mod", AR1.replace("irf=0", "irf=0, periods=300"))
    cube = sweep("simulated.mod", {"seed": [0, 1], "stderr_e": [1, 2]})
    own = dynare_itself(file, "sqrt(oo_.var), oo_.mean, oo_.autocorr{1}")
    assert [cube[f"{kind}_y"].values[0, 0] for kind in ("sd", "mean", "autocorr")] == own
    sd = cube.sd_y.values
    assert sd[:, 1] == pytest.approx(2 * sd[:, 0]) and sd[0, 0] != sd[1, 0]


def test_a_shocks_size_can_be_calibrated_and_loglinear_keeps_the_steady_state_in_levels(folder):
    text = AR1.replace("rho * y(-1)", "3 + rho * (y(-1) - 3)").replace("irf=0", "irf=0, loglinear")
    write(folder / "logs.mod", text)
    targets, free = {"sd_y": 0.1, "steady_y": 3}, {"stderr_e": (0.01, 1)}
    options = {"executor": "serial", "progress": False, "max_refinements": 1}
    fit = mc.calibrate("logs.mod", targets, free, fixed={"rho": 0.6}, **options)
    assert fit.params["stderr_e"] == pytest.approx(0.24) and fit.loss < 1e-12


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("stoch_simul(order=1, irf=0);", "steady;", "has no stoch_simul command.*Add one"),
        ("+ e;", "+ e + z;", r"cannot preprocess bad.mod: ERROR.*line 3.*z"),
        ("shocks;", "missing_function(1);\nshocks;", "before its stoch_simul.*missing_function"),
        ("shocks;", '@#include "absent.mod"\nshocks;', "(?s)cannot preprocess.*absent.mod"),
        ("shocks;", "steady_state_model; rho = 0.1; y = 0; end; shocks;", "sets 'rho'"),
    ],
)
def test_a_file_that_cannot_serve_says_why(folder, old, new, message):
    edit(write(folder / "bad.mod", AR1), old, new)
    with pytest.raises(mc.MomentcubeError, match=message):
        mc.solve("bad.mod", {"rho": 0.3})


def test_a_script_that_overwrites_a_given_value_is_found_out(folder):
    write(folder / "calibration.m", "set_param_value('rho', 0.6);\n")
    write(folder / "scripted.mod", AR1.replace("rho = 0.5;", "calibration;\nM_.Sigma_e = 1;"))
    assert mc.solve("scripted.mod").moments["sd_y"] == pytest.approx(1.25)
    with pytest.raises(mc.MomentcubeError, match=r"overwrites rho = 0.3 with 0.6"):
        mc.solve("scripted.mod", {"rho": 0.3})


def test_an_error_in_the_file_at_one_point_is_an_error_there_alone(folder):
    write(
        folder / "fails.mod",
        AR1.replace("shocks;", "if rho > 0.7, error('too high'); end\nshocks;"),
    )
    cube = sweep("fails.mod", {"rho": [0.6, 0.8, 0.0]})
    assert dict(zip(cube.rho.values, cube.status.values, strict=True)) == {
        0: OK,
        0.6: OK,
        0.8: ERROR,
    }
    assert cube.sel(rho=0.8).message.item().startswith("too high")


def test_the_file_may_clear_variables_and_finds_nothing_that_it_saved_before(folder):
    own = """
        if exist('kept.mat', 'file'), load kept.mat; else, width = rho; save kept.mat width; end
        clearvars -except M_ oo_ options_ tic0 width
        shocks; var e; stderr width; end;
        """
    write(folder / "saves.mod", AR1.replace("shocks; var e; stderr 1; end;", own))
    assert sweep("saves.mod", {"rho": [0.6, 0.8]}).sd_y.values == pytest.approx([3 / 4, 4 / 3])


def test_a_function_may_call_dynare_by_its_command(folder):
    text = AR1.replace("rho * y(-1)", "level + @{RHO} * y(-1)")
    write(folder / "called.mod", text.replace("parameters rho;", "parameters level; level = 1;"))
    steady = "function [ys, params, check] = called_steadystate(ys, exo, M_, options_)\n"
    write(folder / "called_steadystate.m", steady + "params = 0; ys = 0; check = 0;\n")
    write(
        folder / "caller.m",
        """
        function m = caller(p)
        global oo_
        eval(sprintf('dynare called noclearall -DRHO=%g', p.rho));
        m.sd = sqrt(oo_.var); m.mean = oo_.mean;
        """,
    )
    cube = sweep("caller.m:caller", {"rho": [0.28, 0.6, 0.8, 0.96]}, audit=False)
    assert cube.sd.values == pytest.approx([25 / 24, 5 / 4, 5 / 3, 25 / 7])
    assert (cube.message == "").all()
    assert (cube["mean"] == 0).all()  # so the steady-state file was found


def test_a_missing_dynare_gets_one_line(folder):
    write(folder / "model.mod", AR1)
    write(folder / "home" / ".octaverc", "rmpath(fileparts(which('dynare')))\n")
    env = {k: v for k, v in os.environ.items() if k != "MOMENTCUBE_DYNARE"}
    said = momentcube("solve", "model.mod", env=env | {"HOME": str(folder / "home")}, code=2).stderr
    assert "MOMENTCUBE_DYNARE" in said and "apt install dynare" in said and said.count("\n") == 1
