"""Writing a file so that an existing one is replaced only by a complete one."""

import os
import shutil
import uuid
from pathlib import Path
from typing import Any

from geovcov.errors import GeovcovError


def check_destination(path: Any) -> Path:
    """Find out before any long work that a file cannot be written."""
    target = Path(path).expanduser().resolve()
    if target.is_dir() or not target.parent.is_dir():
        fault = "it is a folder" if target.is_dir() else "its folder does not exist"
        raise GeovcovError(f"Cannot write {path}: {fault}.")
    return target


def write_whole(path: Any, content: bytes) -> None:
    target = check_destination(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_bytes(content)
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise GeovcovError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        if temporary.exists():
            temporary.unlink()
