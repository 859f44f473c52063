"""zlib-ng where it is installed: with zlib, checksums would set the pace of reading .npz."""

try:
    from zlib_ng import zlib_ng as zlib
except ImportError:
    import zlib  # type: ignore[no-redef]

__all__ = ["zlib"]
