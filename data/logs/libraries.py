"""The optional libraries that read binary files, and what they do with a damaged one."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError

# galvani is under the GPL, so it has an extra of its own.
_EXTRAS = {"NewareNDA": "binary", "pyarrow": "binary", "python_calamine": "binary", "galvani": "biologic"}


def require(module: str, kind: str) -> Any:
    """Import `module`, or say how to install it for reading `kind` of file."""
    library = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this is {kind}, which needs {library.replace('_', '-')}; in celldoe's source folder, run: "
            f'pip install ".[{_EXTRAS[library]}]"'
        ) from error


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one sentence."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A library written in Rust panics with something that is no Exception.
        raise damaged(kind) from error


def damaged(kind: str) -> InputError:
    return InputError(
        f"this starts like {kind}, but is cut short, damaged or of an unknown version; "
        "copy it again, or export it as text."
    )
