"""Finding a pretrained model's files, and making sure that they are the ones that were meant."""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from texture_dask.errors import InputError

DEFAULT_MODEL = "facebook/dinov2-small"

_REVISIONS = {DEFAULT_MODEL: "ed25f3a31f01632728cabb09d1542f84ab7b0056"}
_FILES = ("config.json", "*.safetensors", "*.safetensors.index.json")
_ON_THE_HUB = re.compile(r"(\w[\w.-]*)/[\w.-]+(@[\w.-]+)?")


@dataclass(frozen=True)
class Weights:
    """A folder or a name on Hugging Face, with its commit there and the digest of its files."""

    model: str
    revision: str = ""
    digest: str = ""

    @classmethod
    def of(cls, model: str) -> "Weights":
        """Pin a model as it is now."""
        folder = cls(model).folder()
        return cls(model, "" if os.path.isabs(model) else folder.name, digest_of(folder))

    def folder(self) -> Path:
        """Return where the files are, after downloading them if need be."""
        folder = Path(self.model) if os.path.isabs(self.model) else self._downloaded()
        if not any(folder.glob("*.safetensors")):
            lack = "it has no safetensors" if folder.is_dir() else "there is no such folder"
            raise unusable(self.model, lack)
        if self.digest and digest_of(folder) != self.digest:
            raise InputError(
                f"{self.model} holds other weights than the features were fitted with. Restore "
                "them, or set learned.model to a folder that holds them."
            )
        return folder

    def _downloaded(self) -> Path:
        from huggingface_hub import snapshot_download

        name, _, asked = self.model.partition("@")
        revision = self.revision or asked or _REVISIONS.get(name)
        try:
            return Path(snapshot_download(name, revision=revision, allow_patterns=list(_FILES)))
        except Exception as error:  # Its HTTP client's errors have no base in common.
            raise unusable(self.model, error) from error


def located(model: object, find: Callable[[object], object]) -> object:
    """Treat a model as a path, with `find`, unless it is OWNER/NAME and OWNER is no folder."""
    named = _ON_THE_HUB.fullmatch(model) if isinstance(model, str) else None
    return model if named and not os.path.isdir(str(find(named[1]))) else find(model)


def digest_of(folder: Path) -> str:
    """Return the SHA-256 of a model's settings and weights."""
    paths = sorted(path for pattern in _FILES for path in folder.glob(pattern))
    parts = (_file_digest(path, path.stat().st_size, path.stat().st_ctime_ns) for path in paths)
    return hashlib.sha256(b"".join(parts)).hexdigest()


@functools.cache
def _file_digest(path: Path, size: int, changed: int) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()


def unusable(model: str, cause: object) -> InputError:
    words = str(cause).strip().partition("\n")[0].rstrip(".")
    return InputError(
        f"The model {model} cannot be used: {words}. Check learned.model. With no internet here, "
        "download it elsewhere and name its folder."
    )
