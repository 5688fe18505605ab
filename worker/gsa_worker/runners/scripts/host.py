"""Loads a user's function once and calls it for a slot, again and again. The guard runs it.

A model's own interpreter runs it too, so it keeps to the standard library of Python 3.6.
"""

# Importing pathlib would double the time that this takes to start.
# ruff: noqa: PTH100, PTH109, PTH119, PTH120, PTH123

import marshal
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def main(receive: "Callable[[int], Any]", send: "Callable[[int, Any], None]") -> None:
    """Answers are `(True, value)` or `(False, reason)`. The first one is about loading."""
    for interpreter in sys.argv[3:]:
        os.execv(interpreter, [interpreter, "-u", *sys.argv[:3]])
    calls, answers = map(int, sys.argv[1:])
    os.set_inheritable(calls, False)
    os.set_inheritable(answers, False)
    script, name, outputs, vectorized, in_json = receive(calls)
    send = _json_sender() if in_json else send
    loaded, function = _attempt(lambda: _load(script, name))
    send(answers, (loaded, None if loaded else function))
    # Also after a failure to load: the news of this process's end could overtake the reason.
    while True:
        values = receive(calls)
        send(answers, _attempt(lambda v=values: _call(function, v, outputs, vectorized)))


def _json_sender() -> "Callable[[int, Any], None]":
    from json import dumps

    def send(pipe: int, message: "Any") -> None:
        body = dumps(message).encode()
        with open(pipe, "wb", closefd=False) as answers:
            answers.write(len(body).to_bytes(8, "big") + body)

    return send


def _load(script: str, name: str) -> "Any":
    path = os.path.abspath(script)
    sys.argv = [path]
    sys.path[:0] = dict.fromkeys([os.path.dirname(path), os.getcwd()])
    stem = os.path.basename(script)[: -len(".py")]
    is_taken = stem in getattr(sys, "stdlib_module_names", sys.modules)
    module: Any = type(sys)(f"{stem}_model" if is_taken else stem)
    module.__file__, module.__package__ = path, os.path.dirname(script).replace("/", ".")
    sys.modules[module.__name__] = module
    with open(path, "rb") as source:
        code = compile(source.read(), path, "exec")
    exec(code, vars(module))
    for step in name.split("."):
        module = getattr(module, step)
    return module


def _call(
    function: "Any", values: "dict[str, Any]", outputs: "list[str]", vectorized: bool
) -> "Any":
    if vectorized:
        import numpy as np

        values = {name: np.array(column) for name, column in values.items()}
    returned = function(**values)
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if isinstance(returned, dict) and "values" in returned and outputs[0] not in returned:
        return _plain(returned)
    if isinstance(returned, dict) or (hasattr(returned, "keys") and outputs[0] in returned):
        return {str(k): _plain(value) if k in outputs else None for k, value in returned.items()}
    return _plain(returned)


def _plain(value: "Any") -> "Any":
    """The value in types that can be sent; what is no number becomes text."""
    if value is None or type(value) in (float, int, bool, str):
        return value
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [each if type(each) is float else _plain(each) for each in value]
    listed = value.tolist() if hasattr(value, "tolist") else value
    if listed is not value and not hasattr(listed, "tolist"):
        return _plain(listed)
    if hasattr(value, "__float__") and not isinstance(value, complex):
        return float(value)
    return f"{value!r:.200}"


def _attempt(action: "Callable[..., Any]") -> "tuple[bool, Any]":
    try:
        return True, action()
    except BaseException as error:
        import traceback

        frames = error.__traceback__
        while frames and frames.tb_frame.f_globals is globals():
            frames = frames.tb_next
        traceback.print_exception(type(error), error, frames, file=sys.__stderr__)
        return False, f"{type(error).__name__}: {error!s:.1000}"


def _serve_alone() -> None:
    """Frame messages as the guard does, in a version of `marshal` that every Python reads."""
    del sys.path[0]  # This folder's modules must not hide the model's.
    with open(int(sys.argv[1]), "rb") as calls, open(int(sys.argv[2]), "wb") as answers:

        def send(pipe: int, message: "Any") -> None:
            body = marshal.dumps(message, 2)
            answers.write(len(body).to_bytes(8, "big") + body)
            answers.flush()

        main(lambda pipe: marshal.loads(calls.read(int.from_bytes(calls.read(8), "big"))), send)


if __name__ == "__main__":
    _serve_alone()
