"""Standard output and error that survive a legacy code page and a closed pipe."""

import codecs
import errno
import io
import os
import sys

from salmonspec.core.text import unaccented

_NEAREST = "salmonspec.nearest"
_PLAIN = str.maketrans(
    "\u2010\u2013\u2014\u2212\u2018\u2019\u02bc\u201c\u201d\u00d7\u0142\u0141\u00f8\u00d8",
    "----'''\"\"xlLoO",
)


def _nearest(error: UnicodeError) -> tuple[str, int]:
    """A letter without its accent, in place of one that the code page lacks."""
    assert isinstance(error, UnicodeEncodeError)
    bare = unaccented(error.object[error.start].translate(_PLAIN))
    return bare if bare.isascii() else "?", error.start + 1


class _Stream(io.TextIOWrapper):
    """When its reader has gone, as `head` and `more` do, the command goes on unheard."""

    def write(self, text: str) -> int:
        try:
            super().write(text)
        except OSError as error:
            self._silence(error)
        return len(text)

    def flush(self) -> None:
        try:
            super().flush()
        except OSError as error:
            self._silence(error)

    def _silence(self, error: OSError) -> None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # The second is Windows's word for it.
            raise error


def make_tolerant() -> None:
    """Replace both streams, for a process of our own."""
    codecs.register_error(_NEAREST, _nearest)
    for name in ("stdout", "stderr"):
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.flush()
            own = _Stream(stream.buffer, stream.encoding, _NEAREST, line_buffering=True)
            setattr(sys, name, own)


def restart_in_utf8() -> None:
    """Under the C locale Python can name no file with an accent, and only its start can tell it."""
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})
