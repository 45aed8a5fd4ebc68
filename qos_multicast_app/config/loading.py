"""Reads the configuration file, and says where and why it is wrong."""

import os
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NoReturn, get_args

from pydantic import ValidationError

from qos_multicast_app.formats.document import Document, parse_document
from qos_multicast_app.formats.text import FormatError, read_text
from qos_multicast_app.trees.names import plug_ins

from .secrets import without_tokens
from .settings import Config
from .values import Model, Storable

_MOST_ERRORS = 10
_CAUSES = {
    "missing": "this key is required",
    "model_type": "write keys with values, as in {key: value}",
    "tuple_type": "write a list, as in [first, second]",
}


class ConfigError(ValueError):
    """The configuration is unreadable or wrong. Each line of the message names one fault."""


def refuse(cause: str) -> NoReturn:
    """The `on_empty` for those to whom an empty file is a fault."""
    raise ConfigError(cause)


def load_config(
    path: str | os.PathLike[str] | None = None,
    *,
    on_empty: Callable[[str], None] = lambda cause: None,
) -> Config:
    """Read `path`, else the file that QOS_MULTICAST_CONFIG names, else return the defaults.

    A file that gives no value means the defaults too. It may have been cut short, so `on_empty`
    is told of it.
    """
    path = path or os.environ.get("QOS_MULTICAST_CONFIG")
    if not path:
        return _anchored(Config(), Path.cwd())
    text = ""
    try:
        document = parse_document(text := read_text(path), path)
    except FormatError as error:
        raise ConfigError(_told(error, text)) from None
    except OSError as error:
        raise ConfigError(str(error)) from error
    plug_ins.cache_clear()  # A reload finds those that have been installed since the start.
    folder = folder_of(path)
    try:
        config = Config.model_validate(
            {} if document.data is None else document.data, context=folder
        )
    except ValidationError as error:
        faults = (_describe(document, fault) for fault in error.errors()[:_MOST_ERRORS])
        raise ConfigError("\n".join(faults)) from None
    if not config.model_fields_set and document.data != {}:
        on_empty(f"{path} is empty: it gives no value. To declare nothing on purpose, write {{}}")
    return _anchored(config, folder)


def folder_of(path: str | os.PathLike[str] | None = None) -> Path:
    """Where the files and modules are that the configuration of `load_config(path)` names."""
    path = path or os.environ.get("QOS_MULTICAST_CONFIG")
    return Path(path).absolute().parent if path else Path.cwd()


def _anchored(config: Config, folder: Path) -> Config:
    def anchor(file: Path | None) -> Path | None:
        return file and folder / os.path.expanduser(file)

    files = {"tls_cert": anchor(config.api.tls_cert), "tls_key": anchor(config.api.tls_key)}
    api = config.api.model_copy(update=files)
    values = dict(config) | {"state": anchor(config.state), "api": api}
    return Config.model_construct(config.model_fields_set, **values)


def _describe(document: Document, fault: Any) -> str:
    keys = fault["loc"]
    cause = _CAUSES.get(fault["type"]) or fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        accepted = _keys_under(keys[:-1])
        close = get_close_matches(str(keys[-1]).lower(), accepted, n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        cause = f"unknown key{hint}; accepted: {', '.join(accepted)}"
    return _told(document.error(keys, cause), document.text)


def _told(error: FormatError, text: str) -> str:
    return str(FormatError(without_tokens(error.cause, text), error.line, error.path))


def _keys_under(keys: Sequence[str | int]) -> list[str]:
    model: type[Model] = Config
    for key in keys:
        if isinstance(key, str):
            annotation: Any = model.model_fields[key].annotation
            model = (*get_args(annotation), annotation)[0]
    return [key for key in model.model_fields if key not in Storable.model_fields]
