"""A job packed for another process. Parcels are never stored."""

from __future__ import annotations

import contextlib
import io
import marshal
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from spikeport.core.jobs.installation import is_distributed, is_installed
from spikeport.core.jobs.job import Job

# Later versions write different bytes for equal code, depending on reference counts.
_REPEATABLE_MARSHAL = 2


@dataclass(frozen=True)
class Parcel:
    """`content` refers to the user's files by their index in `paths`, so that they can move."""

    content: bytes
    paths: tuple[str, ...]
    folder: str
    import_path: tuple[str, ...]
    variables: Mapping[str, str | None] = field(default_factory=dict)
    """Environment variables to set, or to remove, on another machine."""

    def unpack(self) -> Callable[[], Any]:
        paths = self.paths

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, index: int) -> Path:
                return Path(paths[index])

        function, arguments = Unpickler(io.BytesIO(self.content)).load()
        return lambda: function(**arguments)


def pack(job: Job) -> Parcel:
    """Raises whatever pickling raises if the job holds a lock, an open file or the like."""
    paths: dict[str, int] = {}

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            return paths.setdefault(str(value), len(paths)) if isinstance(value, Path) else None

        def reducer_override(self, value: object) -> Any:
            if isinstance(value, CodeType):
                # cloudpickle drops the file's name, which error messages need.
                return marshal.loads, (marshal.dumps(value, _REPEATABLE_MARSHAL),)
            return super().reducer_override(value)

    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Pickler(content).dump((job.function, dict(job.arguments)))
    import_path = tuple(str(Path(entry).absolute()) for entry in sys.path)
    return Parcel(content.getvalue(), tuple(paths), str(Path.cwd()), import_path)


@contextlib.contextmanager
def users_modules_by_value() -> Iterator[None]:
    """Pack the user's own modules as they are now: a worker could not import them in this state."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name not in registered and _is_users_module(name, module)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users_module(name: str, module: object) -> bool:
    # Not getattr, which would wake lazy modules.
    attributes = object.__getattribute__(module, "__dict__") if type(module) is type(sys) else {}
    file = attributes.get("__file__")
    return (
        isinstance(file, str)
        and file.endswith(".py")
        and attributes.get("__name__") == name
        and not is_installed(file)
        and not is_distributed(name.partition(".")[0])
    )
