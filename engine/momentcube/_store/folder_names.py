"""Giving a variable of any name a folder that Linux, macOS and Windows can all hold."""

import hashlib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

from momentcube._core.errors import StoreError
from momentcube._core.status import RESERVED_NAMES

RUN_FOLDER = "_run"  # an empty Zarr group, so that no reader warns of the files inside it
_OWN_ENTRIES = (RUN_FOLDER, "zarr.json")
_LONGEST_BYTES = 100  # Windows allows a whole path only 260 characters
_LONGEST_STEM = 20
_UNPORTABLE = re.compile(
    r"""[<>:"/\\|?*] | ^[. ] | ^__ | [. ]$
      | ^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³])[ ]*(\.|$)""",
    re.VERBOSE | re.IGNORECASE,
)


def folded(name: str) -> str:
    """Equal for any two names that some disk takes for one."""
    letters = unicodedata.normalize("NFKC", name).upper().casefold()
    return unicodedata.normalize("NFKC", letters).rstrip(". ")


def _is_portable(name: str) -> bool:
    return (
        name.isprintable()
        and unicodedata.is_normalized("NFC", name)  # or a copy may respell it
        and len(name.encode()) <= _LONGEST_BYTES
        and not _UNPORTABLE.search(name)
    )


def folder_name(name: str, others: Iterable[str]) -> str:
    """`name` itself if it can stand beside the folders `others`, and otherwise a likeness."""
    if name in RESERVED_NAMES:
        return name
    taken = set(map(folded, (*others, *RESERVED_NAMES, *_OWN_ENTRIES)))
    if _is_portable(name) and folded(name) not in taken:
        return name
    stem = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name)))[:_LONGEST_STEM]
    digest = hashlib.sha256(name.encode()).hexdigest()
    likenesses = (f"{stem}_{digest[:length]}" for length in range(6, len(digest)))
    return next(likeness for likeness in likenesses if folded(likeness) not in taken)


def refuse_merged_folders(store: Path, folders: Collection[str]) -> None:
    """Format 1 gave `R` and `r` a folder each, and a copy may have put both into one."""
    alike = defaultdict(list)
    for name in (*folders, *_OWN_ENTRIES):
        alike[folded(name)].append(name)
    groups = {key: names for key, names in alike.items() if names[1:]}
    found = Counter(folded(entry.name) for entry in store.iterdir()) if groups else Counter()
    merged = [" and ".join(map(repr, ns)) for key, ns in groups.items() if found[key] < len(ns)]
    if merged:
        raise StoreError(
            f"In {store}, the folders {'; '.join(merged)} have merged, on a disk that does not "
            "tell such names apart, so values are lost. Go back to the original: once a run has "
            "added a cell to it, it can be copied anywhere."
        )
