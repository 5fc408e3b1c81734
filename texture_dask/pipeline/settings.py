"""The workflow of the main job."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, create_model, field_serializer, model_validator

from texture_dask import migrations
from texture_dask.attributes.catalogue import ATTRIBUTES, SECTIONS
from texture_dask.attributes.cell_measures import OWN_MEASURES
from texture_dask.attributes.dips import dip_names
from texture_dask.attributes.measures import MEASURES
from texture_dask.attributes.options import (
    AUTO,
    DipOptions,
    GainOptions,
    GlcmOptions,
    Names,
    Options,
    PathList,
    WindowSetting,
    as_list,
    as_names,
    or_none,
)
from texture_dask.attributes.own import Feature
from texture_dask.attributes.scales import PoolingOptions
from texture_dask.attributes.weights import located
from texture_dask.domains.options import MODE_WINDOW, Ks, SweepOptions
from texture_dask.errors import InputError
from texture_dask.files import read_json
from texture_dask.geometry.options import Region, SegyOptions
from texture_dask.glossary import NEAR
from texture_dask.jobs.workflow_files import (
    SURVEY_PATHS,
    ChunkTraces,
    JobWorkflow,
    assign,
)
from texture_dask.pipeline.preset_settings import WRITTEN_FOR, with_preset, without_earlier_preset
from texture_dask.presets.catalogue import DEFAULT, PRESETS, PUBLISHED
from texture_dask.presets.preset import Preset
from texture_dask.settings_files import validate

MODEL_VERSION = 3
MOST_VARIANTS = 64
ATTRIBUTE_SECTIONS = ("preset", "condition", "dip", "glcm", "pooling", "features", *SECTIONS)

_OF_ONE_SURVEY = (
    "glcm.limits",
    "dip.files",
    "dip.units",
    "domains.model",
    "domains.picks",
    "domains.chosen",
)
_MAY_DIFFER = (
    "domains.k",
    "domains.seed",
    "domains.mode_filter",
    "dip.velocity",
    "anisotropy.velocity",
    "learned.model",  # The weights are known by their digest, wherever they lie.
)
_COMPARABLE = (*ATTRIBUTE_SECTIONS[1:], "domains")


def _entries(features: Any) -> Any:
    if isinstance(features, str):
        return as_names(features)
    listed = list(features) if isinstance(features, list | tuple) else [features]
    return as_names(listed) if all(isinstance(one, str) for one in listed) else listed


def _switch(on: Any) -> BeforeValidator:
    """Let a setting be switched off, or on with a default value, by a word."""
    words = dict.fromkeys(("true", "yes", "on"), on)
    words |= dict.fromkeys(("false", "no", "off", "none"))
    return BeforeValidator(lambda value: words.get(str(value).lower(), value))


class DomainOptions(SweepOptions):
    """The `domains` section."""

    mode_filter: Annotated[WindowSetting | None, _switch(MODE_WINDOW)] = None
    model: Path | None = None
    chosen: Annotated[int | None, AUTO] = None


class LegendEntry(Options):
    """One domain's name and colour. Domains of one name are merged."""

    name: Annotated[str, Field(min_length=1, max_length=60, pattern=r"^[^\x00-\x1f]*$")] | None = (
        None
    )
    colour: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _may_be_just_a_name(cls, given: Any) -> Any:
        if given is None:
            raise InputError("the entry is empty. Give a name, in quotes if it begins with #")
        if not isinstance(given, dict):
            return {"name": given}
        return {"colour" if key == "color" else key: value for key, value in given.items()}


class Storage(Options):
    """What is kept on disk. Only `attributes` can change a result."""

    attributes: Literal["float32", "float16"] = "float32"
    dip: bool = True
    labels: Annotated[Ks | None, or_none("all")] = None


if TYPE_CHECKING:
    _WithSections = JobWorkflow
    PresetName = str
else:
    PresetName = Literal[*PRESETS]
    _WithSections = create_model(
        "WithSections",
        __base__=JobWorkflow,
        **{name: (options, options()) for name, options in SECTIONS.items()},
    )


class Workflow(_WithSections):
    """Every setting of `run`, with the sections that attributes declare."""

    PATHS = (*SURVEY_PATHS, "dip.files", "domains.model")
    METHOD = "preset"

    source: Annotated[PathList, Field(min_length=1)]
    preset: PresetName = DEFAULT.name
    segy: SegyOptions = SegyOptions()
    region: Region = Region()
    condition: GainOptions = GainOptions()
    dip: DipOptions = DipOptions()
    glcm: GlcmOptions = GlcmOptions()
    pooling: PoolingOptions = PoolingOptions()
    features: Annotated[tuple[Feature, ...], BeforeValidator(_entries)] = ()
    overlays: Names = ()
    domains: DomainOptions = DomainOptions()
    legend: dict[int, dict[int, LegendEntry]] = Field(default={})
    compare: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default={})
    storage: Storage = Storage()
    chunk_traces: ChunkTraces = None

    @model_validator(mode="after")
    def _is_consistent(self) -> "Workflow":
        if unswept := set(self.storage.labels or ()) - set(self.domains.k):
            raise InputError(
                f"storage.labels has k = {min(unswept)}, which domains.k lacks. Add it"
            )
        if self.domains.chosen not in (None, *self.stored_ks):
            raise InputError(
                f"domains.chosen is {self.domains.chosen}, and labels are kept only for k = "
                f"{', '.join(map(str, self.stored_ks))}. Choose one of those, or add it"
            )
        for k, entries in self.legend.items():
            if k not in self.domains.k or not set(entries) <= set(range(1, k + 1)):
                raise InputError(
                    f"legend.{k} must be a k of domains.k, and number its domains from 1 to {k}"
                )
        for feature in self.features:
            name = feature.name
            if feature.is_own and (_is_taken(name) or self.feature_names.count(name) > 1):
                raise InputError(f"the name {name} is taken. Give your feature another")
            if name in ATTRIBUTES and name in ATTRIBUTES[name].angles:
                raise InputError(
                    f"{name} is an angle, which cannot be clustered. List it under overlays"
                )
        self.method.check(self.domains, self.pooling, bool(self.domains.mode_filter))
        if self.domains.model and not self.method.clusters:
            raise InputError(
                f"{self.preset} are one survey's own, so domains takes no model. "
                "Drop it, or use the preset facies"
            )
        return self

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(feature.name for feature in self.features)

    @field_serializer("features")
    def _names_where_they_say_all(self, features: tuple[Feature, ...]) -> list[Any]:
        entries = (feature.model_dump(mode="json", exclude_defaults=True) for feature in features)
        return [entry if len(entry) > 1 else entry["name"] for entry in entries]

    @classmethod
    def _change_paths(cls, settings: dict[str, Any], change: Callable[[Any], Any]) -> None:
        super()._change_paths(settings, change)
        if isinstance(learned := settings.get("learned"), dict) and learned.get("model"):
            learned["model"] = located(learned["model"], change)
        if not isinstance(entries := settings.get("features"), list | tuple | dict):
            return
        settings["features"] = [dict(e) if isinstance(e, dict) else e for e in as_list(entries)]
        for entry in (entry for entry in settings["features"] if isinstance(entry, dict)):
            if entry.get("function") is not None:
                entry.setdefault("folder", ".")
            entry |= {
                key: change(entry[key])
                for key in ("source", "folder")
                if entry.get(key) is not None
            }

    @property
    def method(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def stored_ks(self) -> tuple[int, ...]:
        return self.storage.labels or self.domains.k

    def variants(self, origin: str = "compare") -> dict[str, "Workflow"]:
        """Return a workflow for each combination in `compare`, by name; without any, {"": self}."""
        if not self.compare:
            return {"": self}
        for key in self.compare:
            if key.partition(".")[0] not in _COMPARABLE or ("." in key) == (key == "features"):
                raise InputError(
                    f"{origin}: {key} cannot be compared. Name one setting of "
                    f"{', '.join(_COMPARABLE)}, such as glcm.levels."
                )
        if (count := math.prod(map(len, self.compare.values()))) > MOST_VARIANTS:
            raise InputError(
                f"{origin} makes {count} variants; the limit is {MOST_VARIANTS}. List fewer."
            )
        variants: dict[str, Workflow] = {}
        for values in itertools.product(*self.compare.values()):
            changes = dict(zip(self.compare, values, strict=True))
            settings: dict[str, Any] = self.model_dump(mode="json") | {"compare": {}}
            settings["features"] = list(self.features)  # With any that are held in memory.
            for key, value in changes.items():
                assign(settings, key, value)
            variant = validate(Workflow, settings, origin)
            if variant not in variants.values():
                name = _variant_name(changes)
                variants[f"{name}_{len(variants)}" if name in variants else name] = variant
        return variants

    @classmethod
    def _before_changes(cls, settings: dict[str, Any], changes: Mapping[str, Any]) -> None:
        without_earlier_preset(settings, changes.get("preset"))

    @classmethod
    def _with_defaults(cls, settings: dict[str, Any]) -> dict[str, Any]:
        return settings if _has_model(settings) else with_preset(settings)

    @classmethod
    def _names_its_method(cls, settings: dict[str, Any]) -> bool:
        return "preset" in settings or _has_model(settings)

    def _completed(self, origin: str) -> "Workflow":
        workflow = _with_settings_of(self.domains.model, self) if self.domains.model else self
        workflow.variants(f"{origin}: compare")
        return workflow

    def _written(self) -> dict[str, Any]:
        settings = super()._written()
        settings[WRITTEN_FOR] = self.preset
        if len(settings["glcm"]["window"]) == 1:
            (settings["glcm"]["window"],) = settings["glcm"]["window"]
        last = [name for name in settings if name in SECTIONS or name == "site"]
        return {name: settings[name] for name in sorted(settings, key=last.__contains__)}


def _has_model(settings: Mapping[str, Any]) -> bool:
    return isinstance(domains := settings.get("domains"), dict) and bool(domains.get("model"))


def _is_taken(name: str) -> bool:
    volumes = (
        "amplitude",
        "confidence",
        "domain",
        "domains",
        "map_node",
        "k",
        "classes",
        "dip",
        "burial",
    )
    axes = ("inline", "crossline", "cdp", "cdp_x", "cdp_y", "line", "time", "depth")
    others = (*OWN_MEASURES, *dip_names(False), *volumes, *axes)
    return name in (*ATTRIBUTES, *MEASURES, *others) or name.endswith(NEAR)


def _with_settings_of(model: Path, workflow: Workflow) -> Workflow:
    """Make the attributes as the model's were made, and refuse a setting that says otherwise."""
    made_by = read_json(model, MODEL_VERSION).get("settings")
    if not isinstance(made_by, dict):
        raise InputError(f"{model} is not a model. Name the model.json of a finished run.")
    made_by = migrations.settings(made_by)
    if not PRESETS.get(str(made_by["preset"]), PUBLISHED).clusters:
        raise InputError(
            f"{model} describes units, which are bodies of their own survey and carry to no other. "
            "Name the model of a run with the preset facies."
        )
    given = workflow.model_dump(mode="json", exclude_unset=True)
    settings: dict[str, Any] = made_by | given
    if own := [e for e in made_by.get("features", ()) if _is_own(e)]:
        # Their files belong to the other survey, and a model must never bring code with it.
        if _weights(given.get("features", ())) != _weights(made_by.pop("features")) or not all(
            any(f.is_own and f.name == entry["name"] for f in workflow.features) for entry in own
        ):
            raise InputError(
                f"{model} was made with your own feature {own[0]['name']}. List the same features "
                "and weights under features, each with its source or function for this survey."
            )
        settings["features"] = list(workflow.features)
    for section, theirs in made_by.items():
        ours: Any = given.get(section, theirs)
        if isinstance(theirs, dict):
            theirs = {k: v for k, v in theirs.items() if f"{section}.{k}" not in _OF_ONE_SURVEY}
            ours = given.get(section, {})
            differing = [f"{section}.{k}" for k in theirs if ours.get(k, theirs[k]) != theirs[k]]
            settings[section] = theirs | ours
        else:
            differing = [section] * (ours != theirs)
        if clashes := [key for key in differing if key not in _MAY_DIFFER]:
            raise InputError(
                f"{clashes[0]} differs from the setting that {model} was made with. Remove it."
            )
    return validate(Workflow, with_preset(settings), str(model))


def _is_own(entry: Any) -> bool:
    return isinstance(entry, dict) and bool(set(entry) - {"name", "weight"})


def _weights(entries: Iterable[Any]) -> list[tuple[str, float]]:
    return [(e, 1) if isinstance(e, str) else (e.get("name"), e.get("weight", 1)) for e in entries]


def _variant_name(changes: Mapping[str, Any]) -> str:
    def spelled(value: Any) -> str:
        if not isinstance(value, list | tuple):
            return str(value.get("name") if isinstance(value, dict) else value)
        return ("x" if all(isinstance(part, int) for part in value) else "+").join(
            map(spelled, value)
        )

    name = "_".join(f"{key.rpartition('.')[2]}-{spelled(value)}" for key, value in changes.items())
    return re.sub(r"[^\w.+-]", "", name)[:120]
