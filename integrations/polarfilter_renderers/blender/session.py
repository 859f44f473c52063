"""Starts Blender with worker.py in it, and asks it for renders."""

import collections
import contextlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from polarfilter import InputError

from .offsets import Pass

_WORKER = str(Path(__file__).with_name("worker.py"))
# As in worker.py, which cannot be imported without Blender.
_REPLY = b"polarfilter-reply "


class Facts(NamedTuple):
    """What the scene's file says."""

    frame: int
    first_frame: int
    last_frame: int
    # Cycles' BOX, GAUSSIAN or BLACKMAN_HARRIS, and its width.
    filter: str
    filter_width: float
    # The whole frame's size and the left and top of the border in it, if Blender would not crop to that border.
    canvas: tuple[int, int, int, int] | None
    # Why passes would not add up to the scene's image, or "".
    against_passes: str
    notes: list[str]


class Blender:
    """A scene held open. `program` is Blender itself, or a Python that has `bpy`."""

    def __init__(self, scene: str | os.PathLike[str], program: str | None = None) -> None:
        self._scene, self._printed = scene, collections.deque[str](maxlen=20)
        command = _command(program)
        # A Blender that is killed leaves its temporary files, so they go where we can clear them.
        self._folder = tempfile.TemporaryDirectory(prefix="polarfilter-", ignore_cleanup_errors=True)
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP"), self._folder.name)
        try:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment
            )
        except OSError as error:
            self._folder.cleanup()
            raise InputError(f"cannot run {command[0]}: {error.strerror}") from None
        try:
            self.facts = Facts(**self._ask("open", path=os.path.abspath(scene)))
        except BaseException:
            self.close()
            raise

    def prepare(self, *, spp: int, seed: int, threads: int | None, motion: bool, box_filter: bool) -> None:
        self._ask("prepare", spp=spp, seed=seed, threads=threads, motion=motion, box_filter=box_filter)

    def render(self, frame: int, path: Path, part: Pass | None = None) -> None:
        """Writes a multi-layer EXR: one pass of the frame, or all of it."""
        self._ask("render", frame=frame, path=str(path), part=part)

    def close(self) -> None:
        """A render under way is not waited for."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.communicate(timeout=1)
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()

    def _ask(self, verb: str, **arguments: Any) -> dict[str, Any]:
        assert self._process.stdin and self._process.stdout
        with contextlib.suppress(OSError):  # If Blender has gone, what it printed tells why.
            self._process.stdin.write(json.dumps([verb, arguments]).encode() + b"\n")
            self._process.stdin.flush()
        for line in self._process.stdout:
            printed, is_reply, text = line.partition(_REPLY)
            if printed.strip():
                self._printed.append(printed.decode(errors="replace").strip())
            if is_reply:
                if "error" in (reply := json.loads(text)):
                    raise InputError(f"{self._scene}: {reply['error']}")
                return reply
        errors = [line for line in self._printed if "error" in line.lower()]
        last = (errors or self._printed or ["it printed nothing"])[-1]
        raise InputError(f"{self._scene}: Blender ended with status {self._process.wait()}: {last}")


def _command(program: str | None) -> list[str]:
    if program is None and importlib.util.find_spec("bpy"):
        return [sys.executable, "-P", _WORKER]
    if (found := shutil.which(program or "blender")) is None:
        raise InputError(
            f"the program {program or 'blender'!r} is not found; "
            "install bpy, put blender on the PATH, or name it with --blender"
        )
    if Path(found).name.lower().startswith("python"):
        return [found, "-I", _WORKER]
    return [found, "--background", "--python-exit-code", "1", "--python", _WORKER]
