"""A checksum in a comment of a figure or a report, which shows that the file is as we wrote it."""

import hashlib
import re
import zlib

_LABEL = b"cvxspm sha256 "
_PNG_END = 12  # the length of the chunk IEND


def sealed(content: bytes) -> bytes:
    place, comment = _comment_for(content, hashlib.sha256(content).hexdigest().encode())
    return content[:place] + comment + content[place:]


def is_sealed(content: bytes) -> bool:
    if not (digests := re.findall(_LABEL + b"([0-9a-f]{64})", content)):
        return False
    _, comment = _comment_for(content, digests[-1])
    return sealed(content.replace(comment, b"")) == content


def _comment_for(content: bytes, digest: bytes) -> tuple[int, bytes]:
    """Where the file's format allows a comment near its end, and that comment."""
    text = _LABEL + digest
    if content.startswith(b"\x89PNG"):
        chunk = b"tEXtComment\0" + text
        length, crc = (len(chunk) - 4).to_bytes(4), zlib.crc32(chunk).to_bytes(4)
        return len(content) - _PNG_END, length + chunk + crc
    if content.startswith(b"%PDF"):
        return content.rfind(b"startxref"), b"%" + text + b"\n"
    return len(content), b"<!-- " + text + b" -->\n"
