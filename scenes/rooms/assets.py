"""Furniture and environment maps from two Debian packages, kept in a cache. docs/training.md names their authors.

`python -m scenes.rooms` fetches them.
"""

import functools
import io
import json
import os
import re
import subprocess
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from .geometry import smooth_normals

PACKAGES = ("sweethome3d-furniture", "blender-data")
# The package's other catalogue holds only people. These four are all CC0 or CC-BY.
CATALOGUES = ("BlendSwap-CC-0", "BlendSwap-CC-BY", "KatorLegaz", "Scopia")
CATEGORIES = ("Bathroom", "Bedroom", "Kitchen", "Lights", "Living room", "Miscellaneous", "Office")
# Their work is in the scenes that quality is measured on.
EXCLUDED_CREATORS = ("Jay-Artist", "NovaZeeke", "Wig42", "thecali", "NewSee2l035")
LARGEST_MODEL_BYTES = 1_300_000
TILE_SIDE = 256
SKY_SHAPE = (256, 512)
Entry = dict[str, Any]


def folder() -> Path:
    return Path(os.environ.get("POLARFILTER_ASSETS", Path.home() / ".cache" / "polarfilter" / "assets"))


@functools.cache
def _catalogue(cache: Path) -> list[Entry]:
    index = cache / "models.json"
    return json.loads(index.read_text()) if index.exists() else []


def catalogue() -> list[Entry]:
    """Empty until the assets are fetched."""
    return _catalogue(folder())


def skies() -> list[Path]:
    return sorted(folder().glob("sky_*.npy"))


def model(entry: Entry) -> list[dict[str, np.ndarray]]:
    """One part to a material. The model stands on the origin and faces -y."""
    parts: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    with np.load(folder() / entry["file"]) as arrays:
        for key in arrays:
            index, name = key.split(".")
            parts[index][name] = arrays[key]
    return list(parts.values())


def allowed(properties: str) -> Iterator[dict[str, str]]:
    """The entries of a Sweet Home 3D catalogue that rooms may use."""
    entries: dict[str, dict[str, str]] = defaultdict(dict)
    for key, number, value in re.findall(r"^(\w+)#(\d+)=(.*?)\r?$", properties, re.MULTILINE):
        entries[number][key] = value
    for entry in entries.values():
        excluded = any(creator.lower() in entry["creator"].lower() for creator in EXCLUDED_CREATORS)
        if entry["category"] in CATEGORIES and not excluded:
            yield entry


def _convert(archive: zipfile.ZipFile, entry: dict[str, str], size: np.ndarray) -> dict[str, np.ndarray]:
    import trimesh

    path = Path(entry["model"].lstrip("/"))
    beside = {Path(name).name: archive.read(name) for name in archive.namelist() if Path(name).parent == path.parent}
    loaded = trimesh.load_scene(io.BytesIO(beside[path.name]), "obj", resolver=beside, process=False)
    meshes = [mesh for mesh in loaded.geometry.values() if len(getattr(mesh, "faces", ()))]
    rotation = np.array(entry.get("modelRotation", "1 0 0 0 1 0 0 0 1").split(), float).reshape(3, 3)
    soups = [mesh.triangles @ rotation.T @ [[1, 0, 0], [0, 0, 1], [0, -1, 0]] for mesh in meshes]
    points = np.concatenate(soups).reshape(-1, 3)
    arrays = {}
    for index, (mesh, soup) in enumerate(zip(meshes, soups, strict=True)):
        soup = ((soup - points.min(0)) / np.maximum(np.ptp(points, axis=0), 1e-9) - [0.5, 0.5, 0]) * size
        material = getattr(mesh.visual, "material", None)
        part = {
            "triangles": soup.astype(np.float32),
            "normals": smooth_normals(soup).astype(np.float32),
            "name": np.array(str(getattr(material, "name", "")).lower()),
            "colour": np.asarray(getattr(material, "diffuse", [180] * 3))[:3] / 255,
            "opacity": np.array(float(np.ravel(getattr(material, "kwargs", {}).get("d", 1))[0])),
        }
        if getattr(material, "image", None) is not None and mesh.visual.uv is not None:
            part["uv"] = (mesh.visual.uv[mesh.faces][..., :2] * [1, -1]).astype(np.float32)
            part["tile"] = np.array(material.image.convert("RGB").resize((TILE_SIDE,) * 2, Image.Resampling.LANCZOS))
        arrays |= {f"{index}.{name}": value for name, value in part.items()}
    return arrays


def _store_models(source: Path) -> None:
    index = []
    for name in CATALOGUES:
        with zipfile.ZipFile(source / f"{name}.sh3f") as archive:
            for entry in allowed(archive.read("PluginFurnitureCatalog.properties").decode("latin1")):
                if archive.getinfo(entry["model"].lstrip("/")).file_size > LARGEST_MODEL_BYTES:
                    continue
                size = np.array([float(entry[side]) / 100 for side in ("width", "depth", "height")])
                file = f"{name}_{Path(entry['model']).stem}.npz"
                np.savez(folder() / file, **_convert(archive, entry, size))
                index.append(
                    {key: entry[key] for key in ("name", "category", "creator")}
                    | {"file": file, "size": size.tolist(), "elevation": float(entry.get("elevation", 0)) / 100}
                    | {"top": float(entry.get("dropOnTopElevation", 100 * size[2])) / 100}
                )
    (folder() / "models.json").write_text(json.dumps(index, indent=1))


def _store_skies(source: Path) -> None:
    import mitsuba as mi

    mi.set_variant("scalar_rgb")
    rows, columns = SKY_SHAPE
    for path in source.glob("*.exr"):
        image = np.array(mi.Bitmap(str(path)), np.float32)[..., :3].clip(0)
        np.save(folder() / f"sky_{path.stem}.npy", image.reshape(rows, len(image) // rows, columns, -1, 3).mean((1, 3)))


def fetch() -> None:
    folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["apt-get", "download", *PACKAGES], cwd=scratch, check=True)
        for package in Path(scratch).glob("*.deb"):
            subprocess.run(["dpkg", "-x", package, scratch], check=True)
        _store_skies(Path(scratch, "usr/share/blender/datafiles/studiolights/world"))
        _store_models(Path(scratch, "usr/share/sweethome3d/furniture"))
