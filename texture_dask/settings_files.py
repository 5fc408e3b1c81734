"""Read YAML settings as people save them, and explain what is wrong with them."""

import copy
import re
import typing
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pydantic
import yaml

from texture_dask.errors import InputError, suggest
from texture_dask.files import Json
from texture_dask.formats.text import decode, read_bytes

Model = TypeVar("Model", bound=pydantic.BaseModel)
Key = tuple[str | int, ...]
Fault = Mapping[str, Any]
"""One of pydantic's validation errors."""

_LARGEST_FILE = 1_000_000
_MOST_VALUES = 100_000
_MOST_DIGITS = 100
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]*)")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
# 1,500 is left out: it may be one and a half or fifteen hundred.
_DECIMAL_COMMA = re.compile(r"[-+]?(0,[0-9]+|[0-9]+,([0-9]{1,2}|[0-9]{4,}))")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_SYNTAX = re.compile(
    r"""
    (?<![^\s\[{,:]) (?: "(?:[^"\\]|\\.)*" | '[^']*' )       # quoted text, which is left alone
    | (?P<key> \b(?i:colou?r):\s+ (?=\#\w) | \b(?i:name):\s+ (?=\#\d) )  # not a remark
      (?P<hashed> [^,}]*? ) (?=\s*(?:$|[,}])|\s+\#)
    | (?P<gap> (?:^|(?<=[:,-])) \s+ | \s+ (?=[#:]) )        # tabs and non-breaking spaces
    | (?:(?<![^\[{])|(?<=[:,-]\s)|(?<=\s\s)|(?<=,))
      [\u201c-\u201e\u2018\u2019] (?P<curly>.*?) [\u201c\u201d\u2018\u2019] (?=\s*(?:$|[:,\]}#]))
    """,
    re.VERBOSE,
)


class Lines(dict[Key, int]):
    """The line of each setting, by its path of keys, and how each bare value was spelled."""

    def __init__(self) -> None:
        super().__init__()
        self.spellings: dict[Key, str] = {}


def read_settings(path: str | Path) -> tuple[Json, Lines]:
    """Read a YAML file of settings.

    Keys come back in lower case with underscores. Only plain decimal numbers, ``true``, ``false``
    and ``null`` are converted, so ``1:30:00``, ``0123``, ``no`` and ``2-11`` stay text until
    `validate` knows what each should be.

    Returns
    -------
    mapping : dict
    lines : Lines
        For `validate`.
    """
    lines = Lines()
    mapping = _parse(_read_text(Path(path)), str(path), lines)
    if mapping is not None and not isinstance(mapping, dict):
        raise InputError(f"{path}, line 1: expected settings written as 'key: value'.")
    return mapping or {}, lines


def parse_value(text: str) -> object:
    """Read the VALUE of ``KEY=VALUE`` as it would be read in a file."""
    text = text.strip()
    if _tidy(text).startswith(("[", "{", "'", '"')):
        return _parse(text, f"The value {text}", Lines())
    return _scalar(text)


def normal_key(text: str) -> str:
    """Spell a key as the models do."""
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def validate(
    model_class: type[Model],
    mapping: Mapping[str, object],
    origin: str | Path,
    lines: Lines | None = None,
) -> Model:
    """Build a model from settings, or raise one `InputError` about the first bad one.

    Once a setting's type is known, a number that should be text gets its spelling back, a decimal
    comma is understood, and a choice may be in any letter case.
    """
    lines = Lines() if lines is None else lines
    settings = copy.deepcopy(dict(mapping))
    repaired: set[Key] = set()
    faults: list[tuple[Key, Fault]]
    while True:
        try:
            model = model_class.model_validate(settings)
        except pydantic.ValidationError as error:
            faults = [(_key_of(fault, settings), fault) for fault in error.errors()]
        else:
            if not (faults := list(_truths_taken_for_numbers(model, settings))):
                return model
        if not any(_repair(settings, key, fault, lines, repaired) for key, fault in faults):
            raise InputError(_explain(model_class, faults, origin, lines))


def _read_text(path: Path) -> str:
    text = decode(read_bytes(path, _LARGEST_FILE))
    if text is None:
        raise InputError(f"{path} is not a file of settings. Give a YAML text file of under 1 MB.")
    return text


def _tidy(line: str) -> str:
    """Undo what word processors and web pages do to the syntax, leaving values alone."""
    return _SYNTAX.sub(_tidy_token, re.sub("[\u200b\ufeff]", "", line).rstrip())


def _tidy_token(token: re.Match[str]) -> str:
    if token["key"]:
        return token["key"].rstrip() + " '" + token["hashed"].replace("'", "''") + "'"
    if token["gap"]:
        return " " * len(token["gap"].expandtabs(8))
    if token["curly"] is not None:
        return "'" + token["curly"].replace("'", "''") + "'"
    return token[0]


def _parse(text: str, origin: str, lines: Lines) -> object:
    rows = [_tidy(row) for row in re.split(r"\r\n|\r|\n", text)]
    try:
        node = yaml.compose("\n".join(rows), Loader=yaml.BaseLoader)
        return None if node is None else _convert(node, (), origin, lines)
    except yaml.MarkedYAMLError as error:
        line = min(error.problem_mark.line if error.problem_mark else 0, len(rows) - 1)
        problem = error.problem
        if error.context_mark and "block" not in (error.context or ""):
            line = error.context_mark.line
        first = next(n for n, row in enumerate(rows) if re.match(r"\s*(?!---)[^\s#]", row))
        if not re.search(r":( |$)|^\s*[\[{'\"]", rows[first]):
            line, problem = first, "expected 'key: value'"
        raise InputError(
            f"{origin}, line {line + 1}: cannot read {rows[line].strip()!r} ({problem}). Check the "
            "indentation, brackets and the space after each colon; start a remark with #; put "
            "text that has a colon or a backslash in single quotes."
        ) from None
    except yaml.reader.ReaderError as error:
        line = "\n".join(rows).count("\n", 0, error.position) + 1
        raise InputError(f"{origin}, line {line}: remove the control character.") from None
    except RecursionError:
        raise InputError(f"{origin}: the settings are nested without end.") from None


def _convert(node: yaml.Node, key: Key, origin: str, lines: Lines) -> object:
    line = lines.setdefault(key, node.start_mark.line + 1)
    if len(lines) > _MOST_VALUES:
        raise InputError(f"{origin} has more than {_MOST_VALUES:,} values. Use fewer aliases.")
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*key, n), origin, lines) for n, item in enumerate(node.value)]
    if isinstance(node, yaml.MappingNode):
        mapping: dict[str, object] = {}
        for name_node, value in node.value:
            line = name_node.start_mark.line + 1
            if not isinstance(name_node, yaml.ScalarNode):
                raise InputError(f"{origin}, line {line}: a key must be a plain name.")
            name = normal_key(name_node.value)
            if name in mapping:
                raise InputError(
                    f"{origin}, line {line}: {_dotted((*key, name))} was already set on line "
                    f"{lines[*key, name]}. Keep one of the two."
                )
            lines[*key, name] = line
            mapping[name] = _convert(value, (*key, name), origin, lines)
        return mapping
    assert isinstance(node, yaml.ScalarNode)
    if node.style == '"' and re.search(r"[\x00-\x1f\x85\u2028\u2029]", node.value):
        raise InputError(
            f"{origin}, line {line}: between double quotes, a backslash makes a control character "
            f"in {node.value!r}. Use single quotes."
        )
    if node.style:
        return node.value
    lines.spellings[key] = node.value
    return _scalar(node.value)


def _scalar(text: str) -> str | float | None:
    number = text.replace("\u2212", "-")
    if len(number) > _MOST_DIGITS:
        return text
    if _INTEGER.fullmatch(number):
        return int(number)
    if _FLOAT.fullmatch(number):
        return float(number)
    return _WORDS.get(text.lower(), text)


def _truths_taken_for_numbers(
    model: object, given: object, key: Key = ()
) -> Iterator[tuple[Key, Fault]]:
    """Faults that pydantic lets through: it reads ``true`` as 1 wherever it wants a number."""
    if isinstance(given, bool) and type(model) in (int, float):
        yield key, {"type": "number_type", "input": given, "msg": "expected a number"}
    elif isinstance(given, dict) and isinstance(model, pydantic.BaseModel):
        for name, field in type(model).model_fields.items():
            if (alias := field.alias or name) in given:
                value = getattr(model, name)
                yield from _truths_taken_for_numbers(value, given[alias], (*key, alias))
    elif isinstance(given, list) and isinstance(model, list | tuple):
        for index, pair in enumerate(zip(model, given, strict=False)):
            yield from _truths_taken_for_numbers(*pair, (*key, index))


def _key_of(fault: Fault, settings: Any) -> Key:
    """The fault's path of keys, without the names that pydantic gives a union's members."""
    key: list[str | int] = []
    for part in fault["loc"]:
        if (isinstance(settings, dict) and part in settings) or (
            isinstance(settings, list) and isinstance(part, int) and part < len(settings)
        ):
            key.append(part)
            settings = settings[part]
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        key.append(fault["loc"][-1])
    return tuple(key)


def _repair(settings: Any, key: Key, fault: Fault, lines: Lines, repaired: set[Key]) -> bool:
    if not key or key in repaired or fault["type"] == "missing":
        return False
    for part in key[:-1]:
        settings = settings[part]
    value, kind = settings[key[-1]], fault["type"]
    if kind in ("string_type", "path_type") and isinstance(value, int | float):
        spelling = lines.spellings.get(key, "")
        value = spelling if _scalar(spelling) == value else str(value)
    elif kind == "float_parsing" and _DECIMAL_COMMA.fullmatch(str(value)):
        value = float(value.replace(",", "."))
    elif kind == "literal_error" and repr(normal_key(str(value))) in fault["ctx"]["expected"]:
        value = normal_key(str(value))
    elif kind in ("model_type", "dict_type") and value is None:
        value = {}
    else:
        return False
    settings[key[-1]] = value
    repaired.add(key)
    return True


def _explain(
    model_class: type[pydantic.BaseModel],
    faults: list[tuple[Key, Fault]],
    origin: str | Path,
    lines: Lines,
) -> str:
    # A misspelt key also leaves the right one missing, and is the more useful to hear of.
    unknown = [pair for pair in faults if pair[1]["type"] == "extra_forbidden"]
    # Of the forms that a setting may take, the one with the fewest faults is the one meant.
    forms = Counter(_form(key, fault) for key, fault in faults)
    key, fault = min(unknown or faults, key=lambda pair: (forms[_form(*pair)], -len(pair[0])))
    where = f"{origin}, line {lines[key]}" if key and key in lines else str(origin)
    if fault["type"] == "extra_forbidden":
        known = _known_keys(model_class, key[:-1])
        return f"{where}: {_dotted(key)} is not a setting. {suggest(key[-1], known)}"
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        return f"{where}: {_dotted(key)} is missing. Add it."
    reason = " or ".join(dict.fromkeys(_reason(other) for at, other in faults if at == key))
    if not key:
        return f"{where}: {reason}."
    if fault["type"] == "value_error" and isinstance(fault["input"], dict):
        return f"{where}: {_dotted(key)}: {reason}."
    value = "empty" if fault["input"] is None else repr(fault["input"])
    value = value if len(value) <= 2 * _MOST_DIGITS else f"{value[:40]}... ({len(value):,} long)"
    return f"{where}: {_dotted(key)} is {value}: {reason}."


def _form(key: Key, fault: Fault) -> Key:
    """The start of a fault's location, up to the member of a union that it arose in."""
    location = fault.get("loc", key)
    return next((location[: n + 1] for n, part in enumerate(location) if part not in key), location)


def _reason(fault: Fault) -> str:
    if fault["type"] in ("model_type", "dict_type"):
        return "expected settings written as 'key: value'"
    if fault["type"] == "missing":
        return "expected more values"
    message = re.sub(r"^(Value error|Assertion failed), |, unable to parse.*", "", fault["msg"])
    return re.sub(r"^Input should be", "expected", message).replace("tuple", "list").rstrip(".")


def _known_keys(model_class: type[pydantic.BaseModel], key: Key) -> list[str]:
    fields = _fields(model_class)
    for part in key:
        if part in fields:
            fields = _fields(fields[str(part)])
    return list(fields)


def _fields(annotation: object) -> dict[str, object]:
    return {
        field.alias or name: field.annotation
        for model in _models_in(annotation)
        for name, field in model.model_fields.items()
    }


def _models_in(annotation: object) -> Iterator[type[pydantic.BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


def _dotted(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]
