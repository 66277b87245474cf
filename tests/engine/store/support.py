import shutil
import warnings

import xarray as xr


def open_plainly(store):
    """As the manual says to without momentcube. It must give no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cube = xr.open_zarr(store).load()
    names = {key: cube[key].attrs.pop("momentcube_name", key) for key in cube.variables}
    return cube.rename({key: name for key, name in names.items() if key != name})


def files(folder):
    """The content of every file, by its path inside `folder`."""
    paths = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def write_files(folder, contents):
    shutil.rmtree(folder, ignore_errors=True)
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def copy_ignoring_case(source, target):
    """As on macOS or Windows: the first spelling names a folder, and later files win."""
    spellings, contents = {}, {}
    for name, content in files(source).items():
        top, slash, rest = name.partition("/")
        contents[spellings.setdefault(top.lower(), top) + slash + rest] = content
    return write_files(target, contents)
