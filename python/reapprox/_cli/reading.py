"""A data file as the flags describe it."""

from argparse import Namespace
from typing import Any

from reapprox._cli.arguments import is_on_dask
from reapprox._data.read import Reading, Settings, read_with, sides

_ROLES = (
    *("weights", "offset", "exposure", "event", "start", "strata"),
    *("groups", "time_order", "cluster", "id"),
)
_LISTS = ("text", "drop", "keep", "missing_values")
_SETTINGS = (
    *("target", "separator", "decimal", "header", "sheet", "index_base"),
    *("encoding", "missing", "date_order", "threads"),
)


def read(options: Namespace, **settings: Any) -> Reading:
    flags = {name: value for name, value in vars(options).items() if value is not None}
    settings |= {name: flags[name] for name in _SETTINGS if name in flags}
    settings |= {name: tuple(dict.fromkeys(flags[name])) for name in _LISTS if name in flags}
    if "formula" in flags:
        target, settings["formula"] = sides(flags["formula"])
        if target is not None and settings.setdefault("target", target) != target:
            raise ValueError(f"the formula's target is {target!r}, so leave out --target")
        options.target = settings.get("target")
    roles = {role: name for role in _ROLES if isinstance(name := flags.get(role), str)}
    return read_with(
        options.file, Settings(roles=roles, distributed=is_on_dask(options), **settings)
    )
