import numpy as np
import pandas as pd
import pytest

from momentcube._core.errors import InputError, Origin
from momentcube._data.bootstrap import data_moments
from momentcube._study.targets import load_matrix, load_targets, match_moments

KNOWN = ("premium", "rate", "spare")
NAMES = ["premium", "rate"]
VALUES = {"premium": 0.0786, "rate": -0.01}
MATRIX = [[4e-4, 1e-5], [1e-5, 1e-6]]
LABELLED = pd.DataFrame(MATRIX, NAMES, NAMES)


@pytest.fixture
def load(tmp_path):
    """Text with a line break is first saved beside the study file."""

    def as_file(content, name):
        if not (isinstance(content, str) and "\n" in content):
            return content
        (tmp_path / name).write_text(content, encoding="utf-8")
        return name

    def load(targets=VALUES, covariance=None, known=KNOWN):
        given = as_file(targets, "t.csv"), as_file(covariance, "c.csv")
        return load_targets(*given, known=known, origin=Origin(tmp_path / "study.toml"))

    return load


@pytest.mark.parametrize(
    "targets",
    [
        VALUES,
        {"PREMIUM": "7.86%", "rate": np.array(-0.01)},
        pd.Series(VALUES),
        pd.DataFrame({"Moment ": NAMES, "VALUE": VALUES.values()}),
        pd.Series(VALUES).to_frame("value"),
        "moment,value,se,source\npremium,0.0786,,CRSP\nrate,-0.01,,3\n",
        "Targets\n\nValue;Moment\n7,86%;Premium\n\u22120,01;rate\n\nSource: CRSP\n",
        ",value\npremium,0.0786\nrate,-0.01\n",
    ],
)
def test_every_form_of_targets(load, targets):
    loaded = load(targets)
    assert dict(zip(loaded.names, loaded.values, strict=True)) == VALUES
    assert (loaded.covariance, loaded.errors_only) == (None, False)


@pytest.mark.parametrize(
    "targets",
    [
        {"premium": (1, 0.5), "rate": {"value": 2, "se": 3}},
        pd.DataFrame({"moment": NAMES, "value": [1, 2], "se": [0.5, 3]}),
        "moment,value,SE\npremium,1,0.5\nrate,2,3\n",
    ],
)
def test_standard_errors_give_a_diagonal_covariance(load, targets):
    loaded = load(targets)
    assert (loaded.covariance.tolist(), loaded.errors_only) == ([[0.25, 0], [0, 9]], True)


@pytest.mark.parametrize(
    "covariance",
    [
        MATRIX,
        np.array(MATRIX),
        LABELLED.iloc[::-1],
        LABELLED.iloc[:, ::-1].rename(columns=str.upper),
        LABELLED.iloc[::-1].reset_index(),
        LABELLED.reindex(index=["spare", *NAMES], columns=[*NAMES, "spare"]),
        {"rate": {"rate": 1e-6}, "premium": {"rate": 1e-5, "premium": 4e-4}},
        ",rate,spare,premium\npremium,1e-5,0,4e-4\nspare,0,1,0\nrate,1e-6,0,1e-5\n",
        "moment,rate,premium\nrate,1e-6\npremium,1e-5,4e-4\n",
        "rate,premium\n1e-6,1e-5\n1e-5,4e-4\n",
    ],
)
def test_every_form_of_covariance_is_aligned(load, covariance):
    loaded = load({"premium": (0.0786, 0.02), "rate": (-0.01, 0.001)}, covariance)
    assert (loaded.covariance.tolist(), loaded.errors_only) == (MATRIX, False)


def test_typed_rounding_is_forgiven(load):
    loaded = load({"premium": (1, 0.0163), "rate": (1, 1)}, [[2.67e-4, 0.00123], [0.0012, 1]])
    assert loaded.covariance[0, 1] == loaded.covariance[1, 0] == pytest.approx(0.001215)


def test_data_moments_arrive_exactly_directly_or_through_files(load, tmp_path):
    series = pd.Series(np.random.default_rng(0).normal(size=50))
    result = data_moments(series, lambda x: {"Rate": x.mean(), "premium": x.std()}, draws=50)
    result.write(tmp_path / "t.csv", tmp_path / "c.csv")
    for loaded in (load(result), load("t.csv", "c.csv")):
        assert loaded.names == ("rate", "premium")
        assert loaded.values.tolist() == result.moments.tolist()
        assert loaded.covariance.tolist() == result.covariance.to_numpy().tolist()
    with pytest.raises(InputError, match="brings its own"):
        load(result, MATRIX)


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ({}, r"study.toml: \[calibrate\] targets: there are none"),
        ([1, 2], "Give values by the moments' names"),
        ({"premum": 1}, "no moment 'premum'. Did you mean 'premium'"),
        ({"rate": 1, "RATE": 1}, "'rate' is named twice"),
        ({"rate": np.nan}, "value of 'rate' is missing"),
        ({"rate": True}, "True is not a number"),
        ({"rate": "1,234"}, "'1,234' is not a number"),
        ({"rate": (1, 2, 3)}, r"\(value, se\) pair"),
        ({"rate": (1, 0)}, "must be a positive"),
        ({"rate": (1, 1), "premium": 1}, "'premium' has no standard error"),
        (pd.Series([1.0]), "0 is not the name of a moment"),
        ("absent.csv", "no such file"),
        ("moment,value\nrate,1\nrate,2\n", "t.csv, line 3: .* named twice"),
        ("moment,value\nrate,1\n\npremium,\n", "line 4, column 'value'.* is missing"),
        ("moment,value\nrate,1\npremium,tbd\n", "line 3, column 'value': 'tbd'"),
        ("moment,value,se\nrate,1,-2\n", "line 2, column 'se'.* is -2"),
        ("moment,value,Std. Dev.\nrate,1,2\n", "Name it 'se'"),
        ("moment,value,\nrate,0,5\n", "line 2: '5' stands in a column with no name"),
        ("moment,value (%)\nrate,1\n", "no column 'value'"),
    ],
)
def test_bad_targets(load, targets, message):
    with pytest.raises(InputError, match=message):
        load(targets)


def test_a_percent_sign_on_the_value_alone_is_pointed_out(load):
    with pytest.warns(UserWarning, match="read as 0.0786 and 1.6"):
        load("moment,value,se\npremium,7.86%,1.6\n")


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (np.eye(3), "2 by 2 array"),
        ([[1, 0], [0]], "2 by 2 array"),
        (pd.DataFrame(MATRIX), "to_numpy"),
        (LABELLED.rename({"rate": "rates"}), "no row is labelled 'rate'.*'rates'"),
        (pd.concat([LABELLED, LABELLED]), "unclear which row"),
        ({"premium": {"premium": 1}, "rate": {"rate": 1}}, "missing. Give it, even if it is 0"),
        ([[1, np.nan], [0, 1]], "row 'premium', column 'rate': got nan"),
        ([[-1, 0], [0, 1]], "cannot be negative"),
        ([[1, 0.1], [0.14, 1]], "symmetric"),
        ([[1e-12, 5e-13], [0, 1e-12]], "symmetric"),
        ([[1e-12, 2], [2, 1e12]], "correlation beyond"),
        (",premium,rate\npremium,1,0.5\nrate,-0.5,1\n", "c.csv, line 2, column 'rate'.*symmetric"),
    ],
)
def test_bad_covariances(load, covariance, message):
    with pytest.raises(InputError, match=message):
        load(VALUES, covariance)


def test_standard_errors_must_agree_with_the_covariance(load):
    with pytest.raises(InputError, match=r"'premium' is 0.1, but the covariance implies 0.12"):
        load({"premium": (1, 0.1)}, [[0.0144]])


def test_an_indefinite_matrix_is_refused_in_any_units_but_a_singular_one_is_not():
    options = {"names": KNOWN, "origin": Origin(), "key": "weights"}
    units = np.outer([1e-8, 1, 1e8], [1e-8, 1, 1e8])
    with pytest.raises(InputError, match=r"^weights: .*not positive semi-definite"):
        load_matrix((1.8 * np.eye(3) - 0.8) * units, **options)
    for singular in (units, np.diag([1.0, 0, 1])):
        assert np.array_equal(load_matrix(singular, **options), singular)


def test_letter_case_never_confuses_two_moments(load):
    assert match_moments(["r", "R", "Y"], ["R", "r", "y"], "here") == ("r", "R", "y")
    assert match_moments(["Anything"], [], "here") == ("Anything",)
    with pytest.raises(InputError, match="here: 'RF' could be the moment 'Rf' or 'rf'"):
        match_moments(["RF"], ["Rf", "rf"], "here")
    with pytest.raises(InputError, match="no row is labelled 'R'"):
        load({"R": 1}, {"r": {"r": 1}}, known=["R", "r"])
