"""Halves a tagged PDF, most of which is small objects that Typst leaves uncompressed."""

import re
import zlib

_TABLE = re.compile(rb"xref\s+0 \d+\s+(.*)trailer\s*<<(.*)>>\s*startxref", re.DOTALL)


def stream(content: bytes, entries: bytes = b"", level: int = 9) -> bytes:
    deflated = zlib.compress(content, level)
    head = b"<<%b/Filter/FlateDecode/Length %d>>" % (entries, len(deflated))
    return b"%bstream\n%b\nendstream" % (head, deflated)


def packed(pdf: bytes) -> bytes:
    """The same objects under the same numbers, with the small ones in one compressed stream."""
    table_at = int(pdf[pdf.rindex(b"startxref") :].split()[1])
    if not (table := _TABLE.match(pdf, table_at)):
        return pdf
    fields = table[1].split()
    places = sorted((int(at), n) for n, at in enumerate(fields[::3]) if fields[3 * n + 2] == b"n")
    holder = len(fields) // 3
    out, small, index = bytearray(pdf[: places[0][0]]), bytearray(), list[bytes]()
    # For each number, its kind and two figures that say where it is.
    entries = [(0, 0, 65535)] * (holder + 2)

    def write(number: int, body: bytes) -> None:
        entries[number] = (1, len(out), 0)
        out.extend(b"%d 0 obj\n%b\nendobj\n" % (number, body))

    for (start, number), (end, _) in zip(places, [*places[1:], (table_at, 0)], strict=True):
        body = pdf[pdf.index(b"obj", start) + 3 : pdf.rindex(b"endobj", start, end)].strip()
        if body.endswith(b"endstream") or body.startswith(b"<</Type/Catalog"):
            write(number, body)
        else:
            entries[number] = (2, holder, len(index))
            index.append(b"%d %d " % (number, len(small)))
            small += body + b"\n"
    head = b"".join(index)
    write(holder, stream(head + small, b"/Type/ObjStm/N %d/First %d" % (len(index), len(head))))

    table_at = len(out)
    entries[-1] = (1, table_at, 0)
    rows = b"".join(bytes([kind]) + a.to_bytes(4) + b.to_bytes(4) for kind, a, b in entries)
    trailer = re.sub(rb"/Size \d+", b"/Size %d" % len(entries), table[2])
    write(holder + 1, stream(rows, b"/Type/XRef/W[1 4 4]" + trailer))
    return bytes(out) + b"startxref\n%d\n%%%%EOF\n" % table_at
