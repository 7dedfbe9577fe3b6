"""Makes matplotlib's SVG smaller. A plot is mostly level and upright steps, written with six decimals."""

import re

DOCTYPE = re.compile(rb"<!DOCTYPE[^>]*>\n")
STRAIGHT_PATH = re.compile(rb'(?<=<path d=")[-\d.MLz \n]+(?=")')
STEP = re.compile(rb"([ML]) (\S+) (\S+)|z")


def shorter_path(path: re.Match[bytes]) -> bytes:
    parts, last = [], (b"", b"")
    for step in STEP.finditer(path[0]):
        if not step[1]:
            parts.append(b"z")
            continue
        x, y = (b"%g" % round(float(number), 1) for number in (step[2], step[3]))
        if step[1] == b"M" or (x != last[0] and y != last[1]):
            parts.append(b"%b%b %b" % (step[1], x, y))
        elif (x, y) != last:
            parts.append(b"H" + x if y == last[1] else b"V" + y)
        last = x, y
    return b"".join(parts)


def shorter(svg: bytes) -> bytes:
    """The document type goes too, as it names a file elsewhere."""
    return STRAIGHT_PATH.sub(shorter_path, DOCTYPE.sub(b"", svg, count=1))
