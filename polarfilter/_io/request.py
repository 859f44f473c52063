"""What the caller says about the inputs, and where readers leave their notes."""

from dataclasses import dataclass, field

from .._errors import InputError
from .source import Size


@dataclass(frozen=True)
class Request:
    size: Size | None = None
    # The text of --channels.
    channels: str | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Adds a note once, however many passes give rise to it."""
        if text not in self.notes:
            self.notes.append(text)

    def agreed_size(self, stored: Size | None) -> Size | None:
        if stored and self.size and stored != self.size:
            raise InputError("its size is {}x{}, but --size says {}x{}".format(*stored, *self.size))
        return stored or self.size
