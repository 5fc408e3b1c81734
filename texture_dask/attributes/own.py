"""The user's own features: a volume on a grid of its own, or a function of the amplitudes."""

import functools
import hashlib
import inspect
import pickle
import pkgutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import cloudpickle
import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeInt, model_validator

from texture_dask.attributes.declaration import Attribute, Context
from texture_dask.attributes.options import Options
from texture_dask.attributes.resampling import Resampled
from texture_dask.errors import InputError
from texture_dask.geometry.axes import is_line
from texture_dask.geometry.options import SegyOptions
from texture_dask.parallel.halo import Patch
from texture_dask.settings_files import normal_key
from texture_dask.store.fingerprint import fingerprint

_MOST_HALO = 256


class Feature(Options):
    """One entry of `features`: a built-in attribute, or one with a `source` or a `function`.

    `folder` is searched first for the function's module. `held` is a function or an array that was
    given in Python.
    """

    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,59}$")]
    weight: Annotated[float, Field(gt=0, le=100)] = 1.0
    source: Path | None = None
    segy: SegyOptions | None = None
    function: Annotated[str, Field(pattern=r"^[\w.]+:\S+$")] | None = None
    halo: tuple[Annotated[NonNegativeInt, Field(le=_MOST_HALO)], ...] = ()
    folder: Path | None = None
    held: Any = Field(None, exclude=True, repr=False)

    @model_validator(mode="before")
    @classmethod
    def _may_be_a_name_or_an_object(cls, given: object) -> object:
        if isinstance(given, Feature):
            return given
        if isinstance(given, xr.DataArray):
            given = {"name": given.name, "source": given}
        elif callable(given):
            given = {"name": getattr(given, "__name__", "").strip("<>_"), "function": given}
        elif not isinstance(given, dict):
            given = {"name": str(given)}
        if not given.get("name"):
            raise InputError("each feature needs a name, as in {name: velocity, source: vp.sgy}")
        given = given | {"name": normal_key(str(given["name"]))}
        if isinstance(given.get("source"), xr.DataArray):
            given |= {"held": given["source"], "source": None}
        elif callable(function := given.get("function")):
            where = getattr(function, "__module__", None) or "__main__"
            given |= {
                "held": function,
                "function": f"{where}:{getattr(function, '__qualname__', '?')}",
            }
        return given

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.function and self.source:
            raise InputError(f"{self.name} has both a source and a function. Keep one")
        if len(self.halo) not in ((0, 2, 3) if self.function else (0,)):
            raise InputError("a halo is a function's reach, as [inlines, crosslines, samples]")
        return self

    @property
    def is_own(self) -> bool:
        return bool(self.source or self.function) or self.held is not None

    def attribute(self) -> Attribute:
        """Declare one of the user's own, which is stale when its values or its code change."""
        if self.function:
            code, text = self._code()
            applied = functools.partial(_Function.of, self, code)
            return Attribute((self.name,), applied, fits_float16=False, version=[text, self.halo])
        version = self.source and [fingerprint(self.source), self.segy and self.segy.model_dump()]
        stencil = functools.partial(Resampled.of, (self.name,), self.source or self.held, self.segy)
        return Attribute((self.name,), stencil, fits_float16=False, version=version)

    def imported(self) -> Callable[..., Any]:
        search = [str(self.folder)] if self.folder else []
        sys.path[:0] = search
        try:
            if callable(function := pkgutil.resolve_name(str(self.function))):
                return function
            raise TypeError("it is no function")
        except Exception as error:
            raise InputError(
                f"The function {self.function} of the feature {self.name} cannot be imported: "
                f"{error!r}. Put it in a module beside the workflow, and name it as module:name."
            ) from error
        finally:
            del sys.path[: len(search)]

    def _code(self) -> tuple[bytes, str]:
        """Return the function as the workers get it, and a name for its present text."""
        function = self.held or self.imported()
        module = inspect.getmodule(function)
        file = Path(getattr(module, "__file__", None) or "?")
        # The workers cannot import a module that lies beside the workflow.
        beside = module if self.folder and file.is_relative_to(self.folder) else None
        if beside and "site-packages" not in file.parts:
            cloudpickle.register_pickle_by_value(beside)
        code = cloudpickle.dumps(function)
        text = (
            file.read_bytes() + str(self.function).encode()
            if file.is_file() and not self.held
            else code
        )
        return code, hashlib.sha256(text).hexdigest()


@dataclass(frozen=True)
class _Function:
    """The stencil of a user's function of (inline, crossline, sample) or (trace, sample)."""

    names: tuple[str]
    halo: tuple[int, int]
    code: bytes
    line: bool

    @classmethod
    def of(cls, feature: Feature, code: bytes, context: Context) -> "_Function":
        line, (inlines, crosslines) = is_line(context.frame), (0, 0, *feature.halo[:-1])[-2:]
        if len(feature.halo) == 2 and not line:
            raise InputError(f"The halo of {feature.name} is a line's. Give three numbers.")
        return cls((feature.name,), (0 if line else inlines, crosslines), code, line)

    def __call__(self, patch: Patch) -> np.ndarray:
        given, name = np.array(patch.values[0] if self.line else patch.values), self.names[0]
        try:
            found = np.asarray(pickle.loads(self.code)(given), np.float32)
        except Exception as error:
            raise InputError(
                f"The function of the feature {name} raised {error!r}. It is given a numpy array "
                "of amplitudes, with NaN for no data. Mend it, and repeat the command."
            ) from error
        if found.shape != given.shape:
            raise InputError(
                f"The function of the feature {name} was given the shape {given.shape}, and "
                f"returned {found.shape}. Return one value for each sample, the halo's included."
            )
        return patch.where_live(found.reshape(patch.values.shape)[patch.core])[np.newaxis]
