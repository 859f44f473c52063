"""The Blender extension: one panel, with one button."""

from collections.abc import Iterable
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, PointerProperty, StringProperty

from .run import Run

_POLL_SECONDS = 0.2
_QUALITIES = [
    ("fast", "Fast", "For previews"),
    ("balanced", "Balanced", "The default"),
    ("high", "High", "The least error, in several times the time"),
]
_running: list[Run] = []


class PolarfilterSettings(bpy.types.PropertyGroup):
    # Blender reads properties from annotations, which are then values and not types.
    __annotations__ = {
        "samples": IntProperty(name="Samples", description="Paths for each pixel", default=16, min=1, max=1 << 24),
        "quality": EnumProperty(name="Quality", items=_QUALITIES, default="balanced"),
        "animation": BoolProperty(name="Animation", description="Render the scene's range of frames"),
        "neighbours": IntProperty(
            name="Neighbours", description="Frames on either side to draw on, against flicker", default=2, min=0, max=16
        ),
        "output": StringProperty(
            name="Output",
            description="An .exr file; #### stands for the frame. If empty, it goes beside the scene's own output",
            subtype="FILE_PATH",
            options={"PATH_SUPPORTS_BLEND_RELATIVE"},
        ),
    }


class RENDER_OT_polarfilter(bpy.types.Operator):
    """Render with Cycles, and reconstruct the image from its samples. Esc cancels"""

    bl_idname = "render.polarfilter"
    bl_label = "Render with polarfilter"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return not _running

    def execute(self, context: Any) -> set[str]:
        """For scripts: returns when the render has ended."""
        if not self._start(context):
            return {"CANCELLED"}
        _running[0].wait()
        return self._finish(context)

    def invoke(self, context: Any, event: Any) -> set[str]:
        if not self._start(context):
            return {"CANCELLED"}
        self._timer = context.window_manager.event_timer_add(_POLL_SECONDS, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        if event.type == "ESC" and event.value == "PRESS":
            self.cancel(context)
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        for area in _areas(context, "PROPERTIES"):
            area.tag_redraw()
        if not _running[0].has_ended:
            return {"PASS_THROUGH"}
        context.window_manager.event_timer_remove(self._timer)
        return self._finish(context)

    def cancel(self, context: Any) -> None:
        """Blender also calls this when it quits or opens another file."""
        context.window_manager.event_timer_remove(self._timer)
        _stop()

    def _start(self, context: Any) -> bool:
        try:
            _running.append(Run(context.scene))
        except (OSError, RuntimeError) as failure:
            self.report({"ERROR"}, f"polarfilter: {failure}")
        return bool(_running)

    def _finish(self, context: Any) -> set[str]:
        run = _running[0]
        _stop()
        for note in run.notes:
            self.report({"WARNING"}, note)
        if run.failure:
            self.report({"ERROR"}, run.failure)
            return {"CANCELLED"}
        _show(context, run)
        self.report({"INFO"}, run.summary)
        return {"FINISHED"}


class RENDER_PT_polarfilter(bpy.types.Panel):
    bl_label = "polarfilter"
    bl_space_type, bl_region_type, bl_context = "PROPERTIES", "WINDOW", "render"

    def draw(self, context: Any) -> None:
        settings, column = context.scene.polarfilter, self.layout.column()
        column.use_property_split, column.use_property_decorate, column.enabled = True, False, not _running
        for name in ("samples", "quality", "animation", *["neighbours"] * settings.animation, "output"):
            column.prop(settings, name)
        if _running:
            self.layout.progress(factor=_running[0].fraction, text=f"{_running[0].stage.capitalize()} (Esc cancels)")
        else:
            self.layout.operator(RENDER_OT_polarfilter.bl_idname, icon="RENDER_STILL")


def _areas(context: Any, kind: str) -> Iterable[Any]:
    return (area for window in context.window_manager.windows for area in window.screen.areas if area.type == kind)


def _show(context: Any, run: Run) -> None:
    image = bpy.data.images.load(run.first_file, check_existing=True)
    image.source, image.use_view_as_render = "SEQUENCE" if len(run.frames) > 1 else "FILE", True
    image.reload()
    for area in _areas(context, "IMAGE_EDITOR"):
        editor = area.spaces.active
        editor.image, user = image, editor.image_user
        user.frame_start, user.frame_offset = run.frames[0], run.frames[0] - 1
        user.frame_duration, user.use_auto_refresh = run.frames[-1] - run.frames[0] + 1, True


def _stop() -> None:
    while _running:
        _running.pop().close()


_CLASSES = (PolarfilterSettings, RENDER_OT_polarfilter, RENDER_PT_polarfilter)


def register() -> None:
    for each in _CLASSES:
        bpy.utils.register_class(each)
    bpy.types.Scene.polarfilter = PointerProperty(type=PolarfilterSettings)


def unregister() -> None:
    _stop()
    del bpy.types.Scene.polarfilter
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
