"""Reading a finished run."""

import json
import os
import shlex
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask import migrations
from texture_dask.domains.fitting import Fit
from texture_dask.domains.results import Sweep, roman
from texture_dask.errors import InputError, suggest
from texture_dask.files import key_of, read_json
from texture_dask.formats.segy.headers import decode_text
from texture_dask.glossary import described
from texture_dask.jobs.folder import RunFolder
from texture_dask.pipeline.legends import Legend
from texture_dask.pipeline.origins import WHOLE, Origin, origins_in
from texture_dask.pipeline.settings import MODEL_VERSION
from texture_dask.settings_files import read_settings
from texture_dask.store.derived import derived_volume, from_cells
from texture_dask.store.stores import Store
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.views.palette import Palette
from texture_dask.views.results import CLASSES, chosen_k

if TYPE_CHECKING:
    from texture_dask.attributes.scales import Scales

KIND = "domains"
EDITED = "edited"
CLASS_CONFIDENCE = "class_confidence"
PROBABILITY = "probability_"
"""With a taught class's number, the name of its volume."""


def open_run(folder: str | os.PathLike[str]) -> "Run":
    """Open a finished run, or its `classes` or `edited` folder, without reading its volumes.

    Examples
    --------
    >>> td.open_run("run").ks
    [2, 3, 4]
    """
    found = RunFolder.existing(Path(folder))
    if (kind := found.manifest()["kind"]) in (CLASSES, EDITED):
        return Relabelled(open_run(found.path.parent), found.path, kind)
    return Run(Path(folder))


class Run:
    """The results in a run folder. `run` and `open_run` return one.

    The top folder of a workflow with `compare` has only `variants` and `comparison`.

    Attributes
    ----------
    folder : pathlib.Path
    key : str
        It changes whenever the run is redone with other data or settings.
    warnings : list of str
        Warnings about the data and the settings.

    Examples
    --------
    >>> run.domains(3).dims
    ('inline', 'crossline', 'depth')
    >>> run.volume("entropy").sel(inline=1010).values.shape  # reads only that inline
    (96, 128)
    >>> [path.name for path in run.export("domains", "three.sgy", k=3)]
    ['three.sgy']
    """

    def __init__(self, folder: Path) -> None:
        self._folder = RunFolder.existing(folder)
        self._folder.check_usable(KIND)
        self._manifest = self._folder.manifest()
        self.folder = self._folder.path
        if "key" not in self._manifest:
            raise InputError(
                f"The run in {folder} is not finished. See texture-dask status, or repeat the "
                "command to resume it."
            )
        self.key: str = self._manifest["key"]
        self.warnings: list[str] = list(self._manifest["warnings"])
        self._classes: Run | None = None
        if self._taught() and not self._has_classes():
            self.warnings.append(_out_of_date(self.folder / CLASSES, CLASSES))

    @property
    def name(self) -> str:
        """The name of the survey's file."""
        source = self.settings["source"]
        return Path(source).name if isinstance(source, str) else f"{len(source)} lines"

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Every setting, as in workflow.yaml."""
        return migrations.settings(read_settings(self._folder.workflow)[0])

    @property
    def timings(self) -> dict[str, float]:
        """The wall time of each stage, in seconds."""
        return self._own("timings")

    @property
    def limits(self) -> tuple[float, float]:
        """The amplitudes, after any gain, at the ends of the grey scale."""
        return tuple(self._own("limits"))

    @property
    def dip_clipped(self) -> float | None:
        """The share of the dips that reached `dip.max`."""
        return self._own("dip_clipped")

    @property
    def text_header(self) -> str:
        """The SEG-Y text header; empty if the source had none."""
        tables = self._store("seismic").dataset(chunked=False)
        if "text_header" not in tables:
            return ""
        return decode_text(bytes(tables["text_header"].values.ravel()[:3200]))

    @cached_property
    def variants(self) -> dict[str, "Run"]:
        """The runs that `compare` made, by name."""
        names = self._manifest.get("variants", [])
        return {name: Run(self.folder / "variants" / name) for name in names}

    @property
    def comparison(self) -> pd.DataFrame | None:
        """The variants' scores, by variant and k."""
        return (
            _read_table(self.folder / "comparison.csv", ["variant", "k"]) if self.variants else None
        )

    @property
    def seismic(self) -> xr.DataArray:
        """The live amplitudes, before any gain."""
        return self._live.lazy().assign_attrs(described("amplitude"))

    @property
    def dip(self) -> xr.Dataset | None:
        """The dips, if they were computed and stored."""
        return self._store("dip").dataset() if "dip" in self._own("stores") else None

    @property
    def attributes(self) -> xr.Dataset:
        """The attributes that were clustered. With a preset, each voxel has its cell's."""
        stored = self._store("attributes")
        if not self.scales:
            return stored.dataset()
        volumes = {str(name): self._indexed[name] for name in stored.arrays}
        spread = xr.Dataset(volumes, attrs=stored.dataset(chunked=False).attrs)
        return self._store("domains").in_blocks(spread, "attributes")

    @property
    def scales(self) -> "Scales | None":
        """The wavelength and continuity that a preset measured, and the lengths that it chose."""
        from texture_dask.attributes.scales import Scales

        return Scales.from_json(self._model["scales"]) if "scales" in self._model else None

    @property
    def cut_tree(self) -> dict[str, Any] | None:
        """For jobs on a run of units: the `parents` and `numbers` of its `CutTree`."""
        return self._model.get("cuts") if type(self) is Run else None

    @cached_property
    def sweep(self) -> Sweep:
        """The scores, centroids and labels for every k."""
        fit, chosen = Fit.from_json(self._model), self.settings["domains"].get("chosen")
        return Sweep(fit, _read_table(self.folder / "scores.csv", ["k"]), self._chunked, chosen)

    @cached_property
    def palette(self) -> Palette:
        """The domains' colours and names in every view. Assign `palette.changed(...)` to it."""
        return self._stored_palette

    @property
    def ks(self) -> list[int]:
        """The numbers of domains whose labels are stored."""
        return self._indexed["domain"]["k"].values.tolist()

    def domains(self, k: int | None = None) -> xr.DataArray:
        """Return the labels for `k`, or else for the suggested k, after any mode filter."""
        self.check_unchanged()
        return self._chunked("domains", k)

    @property
    def classes(self) -> "Run":
        """The run with its taught classes in place of its domains, for whatever takes a run."""
        if not (self.folder / CLASSES / "run.json").exists():
            raise InputError(f"{self.folder} has no classes yet. Make them with teach.")
        if self._classes is None or self._classes.key != self._taught().get("key"):
            self._classes = Relabelled(self, self.folder / CLASSES, CLASSES)
        return self._classes

    @property
    def volume_names(self) -> list[str]:
        """The names that `volume` and `export` take."""
        stored = [name for name in self._indexed if name != "domain"]
        mapped = ["map_node"] if self._model["nodes"] else []
        likely = self._taught().get("volumes", [CLASS_CONFIDENCE])
        taught = [CLASSES, *likely] if self._has_classes() else []
        return ["amplitude", *mapped, *stored, "confidence", "domains", *taught]

    def volume(self, name: str, k: int | None = None) -> xr.DataArray:
        """Return a volume that is not chunked, and reads only the part that is indexed."""
        self.check_unchanged()
        if name == "amplitude":
            return self._amplitude
        if name in ("domains", "domain"):
            return self._labels(chosen_k(self, k))
        if name in self._indexed:
            return self._indexed[name]
        if name in (CLASSES, CLASS_CONFIDENCE) or (is_taught(name) and name in self.volume_names):
            return self.classes.volume(name)
        if name not in self.volume_names:
            raise InputError(f"{self.folder} holds no '{name}'. {suggest(name, self.volume_names)}")
        model = self.sweep._fit.model
        inputs = [self._indexed[attribute] for attribute in model.attributes]
        if name == "confidence" and self.scales:
            # A preset's label is not always that of the nearest centroid.
            k = chosen_k(self, k)
            in_own = partial(model.confidence_in, self.palette.merged(k))
            return derived_volume(name, in_own, np.float32, [*inputs, self._labels(k)])
        function, dtype = model.volume_function(name, self.palette.merged(self.sweep._checked(k)))
        return derived_volume(name, function, dtype, inputs)

    def export(
        self, name: str, path: str | os.PathLike[str], *, k: int | None = None, **options: Any
    ) -> list[Path]:
        """Write a volume in the format of the path's suffix; `options` are those of `export`."""
        from texture_dask.pipeline.depth import velocities_of
        from texture_dask.survey.export import export

        seismic = self._store("seismic")
        options["velocity"] = velocities_of(self, options.get("velocity"), k)
        # The amplitudes go out as they came in, with their mutes and dead traces.
        volume = (
            _with_attrs(seismic.dataset(chunked=False))[name]
            if name == "amplitude"
            else self.volume(name, k)
        )
        return export(volume, path, headers_from=seismic.path, **options)

    def store(self, name: str) -> Store | None:
        """For jobs on a run: one of its stores, such as "dip", if it has that one."""
        return self._store(name) if name in self._own("stores") else None

    def parts(self, name: str, k: int | None = None) -> list[str]:
        """For jobs on a run: name the stored parts that a volume, or a whole store, is made of."""
        stores = [one for one in self._own("stores") if one not in ("seismic", "domains")]
        stored = [f"{one}/{variable}" for one in stores for variable in self._store(one).arrays]
        if name in ("domains", "domain", "confidence", "map_node"):
            k, is_derived = chosen_k(self, k), not name.startswith("domain")
            features = [part for part in stored if is_derived and part.startswith("attributes/")]
            return ["seismic", f"domains/{k}", f"merged/{k}", *features]
        if is_taught(name):
            return ["seismic", CLASSES]
        return ["seismic", *(part for part in stored if name in part.split("/"))]

    def version(self, part: str) -> str | None:
        """For jobs on a run: a key that changes when a part does, or None if it has gone.

        "merged/K" says which domains are merged, and "merged/K/N" which go by that one's number.
        """
        name, _, member = part.partition("/")
        if name == "merged":
            k, _, domain = member.partition("/")
            if int(k) in (palette := self._stored_palette).names:
                merged = palette.merged(int(k))
                return key_of([n == int(domain) for n in merged] if domain else merged)
        if part in (lasting := self._manifest.get("versions", {})):
            return lasting[part]
        if name in ("run", CLASSES):
            return self.key if name == "run" else self._taught().get("key")
        entry = self._own("stores").get(name)
        return entry and (key_of(entry["key"], member) if member else entry["key"])

    def is_source_of(self, origin: Origin) -> bool:
        """For jobs on a run: whether all that a result was made from is as it was."""
        return all(self.version(part) == was for part, was in origin.made_from.items())

    def check_unchanged(self) -> None:
        """For jobs on a run: refuse to go on if its volumes were replaced after it was opened."""
        ours, now = self._own("stores"), self._folder.manifest().get("stores", {})
        if any(now.get(name, {}).get("key") != one["key"] for name, one in ours.items()):
            raise InputError(
                f"{self.folder} has been redone since it was opened. Open it again, with "
                "open_run or by reloading the page."
            )

    def up_to_date(self) -> "Run":
        """For jobs on a run: itself, with any names given since, unless it has its own."""
        self.check_unchanged()
        if self.palette != self._stored_palette:
            return self
        again = open_run(self.folder)
        return self if (again.key, again.palette) == (self.key, self.palette) else again

    @property
    def scaling(self) -> str:
        """For jobs on a run: it is the same in runs whose attributes are in the same units."""
        return key_of(self._model.get("trends") or self._model["settings"]["glcm"])

    def __repr__(self) -> str:
        return f"<Run of {self.name} in {self.folder}>"

    def _repr_html_(self) -> str:
        from texture_dask.views.report import summary

        return summary(self)

    def _labels(self, k: int) -> xr.DataArray:
        labels, merged = self._indexed["domain"].sel(k=k), self.palette.merged(k)
        if len(set(merged)) < k:
            labels = derived_volume(
                "domain", np.array([0, *merged], np.uint8).take, np.uint8, [labels]
            )
        names = {number: self.palette.names[k][number - 1] for number in merged}
        renamed = any(name != roman(number) for number, name in names.items())
        return labels.assign_attrs(domain_names=json.dumps(names)) if renamed else labels

    def _chunked(self, name: str, k: int | None) -> xr.DataArray:
        k = chosen_k(self, k) if name == "domains" else k
        token = f"{self.key}{name}{k}{self.palette}"
        return self._store("domains").in_blocks(self.volume(name, k), token)

    def _taught(self) -> dict[str, Any]:
        """Read afresh, since classes can be taught while a run is open."""
        folder = RunFolder(self.folder / CLASSES)
        return folder.manifest() if origins_in(folder) else {}

    def _has_classes(self) -> bool:
        origin = origins_in(RunFolder(self.folder / CLASSES)).get(WHOLE)
        return origin is not None and self.is_source_of(origin)

    @property
    def _stored_palette(self) -> Palette:
        return Palette.from_json(self._model["legend"])

    @cached_property
    def _model(self) -> dict[str, Any]:
        self.check_unchanged()
        return read_json(self.folder / "model.json", MODEL_VERSION)

    def _own(self, name: str) -> Any:
        if self.variants:
            raise InputError(
                f"{self.folder} compares several variants. Name one of their folders, such as "
                f"{next(iter(self.variants.values())).folder}."
            )
        return self._manifest[name]

    def _store(self, name: str) -> Store:
        entry = self._own("stores")[name]
        store = Store.open((self.folder / entry["path"]).resolve())
        if store.key != entry["key"]:
            raise InputError(
                f"{store.path} has since been made with other settings, so {self.folder} is out of "
                "date. Run its workflow.yaml into a new folder."
            )
        return store

    @cached_property
    def _live(self) -> LiveAmplitude:
        seismic, table = self._store("seismic"), self._own("region")
        return LiveAmplitude.with_table(seismic, table and seismic.path.parent / table)

    @cached_property
    def _amplitude(self) -> xr.DataArray:
        return self._live.indexed().assign_attrs(described("amplitude"))

    @cached_property
    def _indexed(self) -> dict[str, xr.DataArray]:
        stores = [
            name
            for name in ("attributes", "overlays", "dip", "domains")
            if name in self._own("stores")
        ]
        datasets = (self._store(name).dataset(chunked=False) for name in stores)
        volumes = {name: v for dataset in datasets for name, v in _with_attrs(dataset).items()}
        if scales := self._model.get("scales"):
            live = volumes["domain"].isel(k=0, drop=True)
            names = self._model["attributes"]
            spread = from_cells([volumes[name] for name in names], scales["cell"], live)
            for name, volume in zip(names, spread, strict=True):
                volumes[name] = volume.assign_attrs(described(name, is_score=True))
        return volumes


class Relabelled(Run):
    """A run whose domains give way to taught classes or to edited domains, as its only k.

    Its folder lies in that of its `parent`, whose survey and attributes it shares.
    """

    def __init__(self, parent: Run, folder: Path, kind: str) -> None:
        self.parent, self.folder, self.kind = parent, folder, kind
        self._folder = RunFolder(folder)
        self._manifest = self._folder.manifest()
        if "key" not in self._manifest:
            raise InputError(f"{folder} is not finished. Repeat the command that began it.")
        if not parent.is_source_of(origins_in(self._folder)[WHOLE]):
            raise InputError(_out_of_date(folder, kind))
        self.key, self.warnings = self._manifest["key"], self._manifest["warnings"]
        self._legend = Legend.from_json(self._manifest["legend"])

    @cached_property
    def settings(self) -> dict[str, Any]:
        return self.parent.settings

    @cached_property
    def sweep(self) -> Any:
        return self._legend

    def parts(self, name: str, k: int | None = None) -> list[str]:
        is_own = is_taught(name) and self.kind == CLASSES
        return super().parts("domains" if is_own else name, k)

    def version(self, part: str) -> str | None:
        if part.startswith("merged/") or part == "run":
            return super().version(part)
        return key_of(self.key, part) if part.startswith("domains/") else self.parent.version(part)

    def check_unchanged(self) -> None:
        self.parent.check_unchanged()
        if self._folder.manifest().get("key") != self.key:
            raise InputError(f"{self.folder} has changed since it was opened. Open it again.")

    @property
    def attributes(self) -> xr.Dataset:
        return self.parent.attributes

    @property
    def classes(self) -> Run:
        return self if self.kind == CLASSES else self.parent.classes

    @property
    def volume_names(self) -> list[str]:
        return ["amplitude", *(n for n in self._indexed if n != "domain"), "domains"]

    def volume(self, name: str, k: int | None = None) -> xr.DataArray:
        if name == CLASSES == self.kind:
            return self._labels(self.ks[0]).rename(name)
        return super().volume(name, k)

    def __repr__(self) -> str:
        return f"<Run of {self.name} with {', '.join(self._legend.names)} in {self.folder}>"

    def _repr_html_(self) -> Any:
        return None

    def _own(self, name: str) -> Any:
        return self.parent._own(name)

    @property
    def _stored_palette(self) -> Palette:
        """The domains that an edit kept take the names that they have since been given."""
        own, (k,) = self._legend.palette, self._legend.ks
        before = self.parent._stored_palette.names.get(self._manifest.get("edited_k", 0), ())
        then = self._manifest.get("names_then", ())
        names = [
            new if new != old else kept
            for new, old, kept in zip(before, then, own.names[k], strict=False)
        ]
        renamed = Palette(own.colours, {k: (*names, *own.names[k][len(names) :])})
        return renamed if renamed.merged(k) == own.merged(k) else own

    def _store(self, name: str) -> Store:
        return self.parent._store(name)

    @cached_property
    def _model(self) -> dict[str, Any]:
        return self.parent._model

    @cached_property
    def _indexed(self) -> dict[str, xr.DataArray]:
        store = Store.open(self.folder / f"{self.kind}.zarr")
        self.check_unchanged()
        own = _with_attrs(store.dataset(chunked=False))
        shared = {n: v for n, v in self.parent._indexed.items() if not is_taught(n)}
        return shared | own


def is_taught(name: str) -> bool:
    """Tell whether a volume is one of those that `teach` adds."""
    return name in (CLASSES, CLASS_CONFIDENCE) or name.startswith(PROBABILITY)


def _out_of_date(folder: Path, kind: str) -> str:
    remedy = "Split its domain again."
    if kind == CLASSES:
        picks = folder / "picks.csv"
        teacher = ("--picks", picks) if picks.exists() else ("--model", folder / "model.npz")
        words = list(map(str, (folder.parent, *teacher)))
        if order := RunFolder(folder).manifest().get("order"):
            quoted = ('"' + n.replace('"', '""') + '"' if {*n} & {*',"'} else n for n in order)
            words += ["--order", ",".join(quoted)]
        remedy = f"Renew it: texture-dask teach {shlex.join(words)}"
    return f"{folder} is out of date, since what it was made from has changed. {remedy}"


def _with_attrs(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """Give each variable the survey's attrs, such as its datum, as well as its own."""
    return {
        str(name): v.assign_attrs(dataset.attrs | described(str(name)) | v.attrs)
        for name, v in dataset.items()
    }


def _read_table(path: Path, index: list[str]) -> pd.DataFrame:
    try:
        return pd.read_csv(path, index_col=index, float_precision="round_trip")
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} is missing or damaged. Repeat the run's command to mend it."
        ) from error
