import subprocess
import sys
import tomllib

import pytest

from momentcube._core.errors import InputError
from momentcube._files.decoding import read_text

STUDY = '# Étude\nmodel = "tree"\n\n[fixed]\n"γ" = 2.5\n'


def saved(tmp_path, content):
    path = tmp_path / "study.toml"
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_form_gives_the_same_text(tmp_path, encoding, mark, line_end):
    path = saved(tmp_path, (mark + STUDY.replace("\n", line_end)).encode(encoding))
    assert read_text(path) == STUDY


def test_a_code_page_is_read_and_the_guess_is_shown(tmp_path):
    path = saved(tmp_path, 'a = 1\r\nplace = "Genève"\r\n'.encode("cp1252"))
    with pytest.warns(UserWarning, match="line 2.*Windows-1252.*Genève"):
        assert tomllib.loads(read_text(path)) == {"a": 1, "place": "Genève"}


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    path = saved(tmp_path, STUDY.encode() + b"# caf\xe9\n")
    with pytest.warns(UserWarning, match="line 6"):
        assert read_text(path) == STUDY + "# café\n"


@pytest.mark.parametrize("content", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"a\0b", b"\xff\xfea\0b"])
def test_binary_and_truncated_files_are_refused(tmp_path, content):
    with pytest.raises(InputError, match="not a text file"):
        read_text(saved(tmp_path, content))


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    saved(tmp_path, b"")
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'study\.toml'"):
        read_text(tmp_path / "stdy.toml")


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_reading_text_and_showing_help_need_no_heavy_import():
    code = (
        "import sys, momentcube._files.decoding, momentcube._cli.moments;"
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
