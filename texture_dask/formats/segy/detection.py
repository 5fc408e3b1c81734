"""Working out a SEG-Y file's layout from its headers, its size and its samples."""

import bisect
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from texture_dask.errors import Findings, InputError
from texture_dask.formats.segy import formats
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.formats import FORMATS
from texture_dask.formats.segy.layout import BUFFER_BYTES, Layout, read_bytes
from texture_dask.geometry.options import SegyOptions, option

MAX_EXTENDED_TEXTS = 1000
_FOLLOWED_TRACES = 200


def detect_layout(path: Path, head: np.ndarray, options: SegyOptions, found: Findings) -> Layout:
    """Find the byte order, sample format and trace length that the file bears out.

    `head` is the file's first 3600 bytes.
    """
    size = path.stat().st_size
    if size <= h.FILE_HEADER_BYTES + h.TRACE_HEADER_BYTES:
        raise InputError(
            f"{path} has only {size} bytes, and a SEG-Y file has 3600 bytes of headers and then "
            "its traces. Check that it is SEG-Y and was copied whole."
        )
    candidates = [
        layout
        for order in _byte_orders(head, options)
        for layout in _candidates(path, size, head, order, options)
    ]
    code = int(h.FORMAT.read(head, candidates[0].order)) if candidates else 0
    stated = options.sample_format or code
    if stated == 4:
        raise InputError(
            f"{path} is in format 4, fixed point with gain, which is obsolete and not supported. "
            f"Export it as floats, or if the code is wrong use {option('sample_format')}."
        )
    layout = _best(candidates, stated)
    if candidates and not options.sample_count:
        _refuse_varying_length(layout or candidates[0])
    if layout is None:
        raise InputError(
            f"{path} is not a SEG-Y file, or its headers are damaged: no sample format and trace "
            f"length that they give fit its {size} bytes. If it is SEG-Y, use "
            f"{option('sample_format')} and {option('sample_count')}."
        )
    _check_ending(layout, options, found)
    if options.sample_format is None:
        layout = _check_format(layout, code, found)
    _record(layout, head, options, found)
    return layout


def _byte_orders(head: np.ndarray, options: SegyOptions) -> list[str]:
    if options.byte_order:
        return [">" if options.byte_order == "big" else "<"]
    marked = [order for order in "><" if h.BYTE_ORDER_MARK.read(head, order) == 0x01020304]
    coded = [order for order in "><" if 1 <= h.FORMAT.read(head, order) <= 16]
    return marked or coded or [">", "<"]


def _candidates(
    path: Path, size: int, head: np.ndarray, order: str, options: SegyOptions
) -> Iterator[Layout]:
    """Yield every layout that some header suggests, the likeliest first."""
    # Revision 2 made two bytes of one 16-bit field, so either may hold the major number.
    revision = next((int(byte) for byte in head[h.REVISION.span] if byte), 0)
    revision = revision if revision <= 2 else 0
    starts = [h.FILE_HEADER_BYTES + h.TEXT_BYTES * n for n in _extended_texts(path, head, order)]
    extensions, long_count = [0], 0
    if revision == 2:
        starts.insert(0, int(h.FIRST_TRACE_OFFSET.read(head, order)))
        extensions.insert(0, max(int(h.TRACE_EXTENSIONS.read(head, order)), 0))
        long_count = int(h.LONG_SAMPLE_COUNT.read(head, order))
        trailer_bytes = h.TEXT_BYTES * int(h.TRAILERS.read(head, order))
        if 0 < trailer_bytes < size and h.is_text(
            read_bytes(path, size - trailer_bytes, 80).tobytes()
        ):
            size -= trailer_bytes

    code = int(h.FORMAT.read(head, order))
    codes = [code, formats.IEEE, formats.INT16, 8, formats.FLOAT64]
    for start in dict.fromkeys(starts):
        if not h.FILE_HEADER_BYTES <= start < size - h.TRACE_HEADER_BYTES:
            continue
        first = read_bytes(path, start, h.TRACE_HEADER_BYTES)
        if h.is_text(first.tobytes()):
            continue
        counts = {
            long_count,
            int(h.FILE_SAMPLE_COUNT.read(head, order)),
            int(h.SAMPLE_COUNT.read(first, order)),
        }
        # The shorter trace comes first: a multiple of the true length finds headers too.
        for sample_format, samples, extension in itertools.product(
            [options.sample_format] if options.sample_format else dict.fromkeys(codes),
            [options.sample_count] if options.sample_count else sorted(counts),
            dict.fromkeys(extensions),
        ):
            if sample_format in FORMATS and samples > 0:
                header_bytes = h.TRACE_HEADER_BYTES * (1 + extension)
                yield Layout(
                    path, size, order, revision, sample_format, samples, start, header_bytes
                )


def _extended_texts(path: Path, head: np.ndarray, order: str) -> list[int]:
    """Return the counts of extended text headers worth trying: stated, seen, and none."""
    stated, seen = int(h.EXTENDED_TEXTS.read(head, order)), 0
    for index in range(MAX_EXTENDED_TEXTS):
        block = read_bytes(path, h.FILE_HEADER_BYTES + index * h.TEXT_BYTES, h.TEXT_BYTES).tobytes()
        if len(block) < h.TEXT_BYTES or (stated != -1 and not h.is_text(block[:80])):
            break
        if re.search(r"\(\(\s*SEG:\s*EndText\s*\)\)", h.decode_text(block), re.IGNORECASE):
            return [count for count in (stated, index + 1) if count >= 0]
        seen += seen == index and h.is_text(block[:80])
    return [count for count in (stated, seen, 0) if count >= 0]


def _best(candidates: list[Layout], stated_format: int) -> Layout | None:
    """Choose a layout. One that contradicts the stated format needs every kind of evidence."""
    best, best_score = None, (False, False)
    for layout in candidates:
        if layout.count < 1:
            continue
        whole = layout.remainder == 0
        score = (_headers_recur(layout), whole)
        as_stated = layout.sample_format == stated_format
        if (as_stated or all(score)) and (best is None or score > best_score):
            best, best_score = layout, score
    return best


def _headers_recur(layout: Layout) -> bool:
    """Tell whether something like the first trace header stands where the next ones should."""
    if layout.count < 2:
        return False
    headers = layout.read_headers(np.arange(min(layout.count, 8)))
    return bool(np.mean([_alike(*pair) for pair in itertools.pairwise(headers)]) >= 0.5)


def _alike(header: np.ndarray, other: np.ndarray) -> bool:
    """Compare two trace headers, or as much of them as there is."""
    length = min(len(header), len(other))
    same = header[:length] == other[:length]
    filled = header[:length] != 0
    sampling = slice(h.SAMPLE_COUNT.span.start, h.INTERVAL.span.stop)
    if same[sampling].all() and filled[sampling].sum() >= 2:
        return True
    return bool(same.mean() >= 0.6 and filled.any() and same[filled].mean() >= 0.3)


def _refuse_varying_length(layout: Layout) -> None:
    """From where the traces' own sample counts first change, see whether they lead on truly."""

    def counts(traces: np.ndarray | list[int]) -> np.ndarray:
        return h.SAMPLE_COUNT.read(layout.read_headers(np.asarray(traces)), layout.order)

    first = 0
    if layout.count > 1:
        probes = np.union1d([0, 1, layout.count - 1], layout.spread(64))
        stated = counts(probes)
        changed = np.flatnonzero(stated != stated[0])
        if not (changed.size or layout.remainder):
            return
        between = range(probes[changed[0] - 1], probes[changed[0]]) if changed.size else probes[-1:]
        steady = bisect.bisect(between, False, key=lambda trace: counts([trace])[0] != stated[0])
        first = int(between[steady - 1]) if stated[0] == layout.samples else 0

    offset, lengths, intervals = layout.start + first * layout.trace_bytes, set(), set()
    for _ in range(_FOLLOWED_TRACES):
        if offset == layout.size:
            break
        header = read_bytes(layout.path, offset, h.TRACE_HEADER_BYTES)
        if len(header) < h.TRACE_HEADER_BYTES:
            return
        lengths.add(samples := int(h.SAMPLE_COUNT.read(header, layout.order)))
        intervals.add(int(h.INTERVAL.read(header, layout.order)))
        if samples == 0 or len(intervals) > 1:
            return
        offset += replace(layout, samples=samples).trace_bytes
    if len(lengths) > 1:
        raise InputError(
            f"{layout.path} has traces of varying length, from {min(lengths)} to {max(lengths)} "
            "samples, which is not supported. Export it again with fixed-length traces."
        )


def _check_ending(layout: Layout, options: SegyOptions, found: Findings) -> None:
    if layout.remainder == 0:
        return
    tail = read_bytes(layout.path, layout.size - layout.remainder, h.TRACE_HEADER_BYTES)
    last = layout.read_headers(np.array([layout.count - 1]))[0]
    if layout.count > 1 and not _headers_recur(layout) and options.sample_count is None:
        raise InputError(
            f"{layout.path} does not divide into traces of {layout.samples} "
            f"{FORMATS[layout.sample_format].name} samples, as its headers say. It is damaged, "
            f"or needs {option('sample_count')} or {option('sample_format')}."
        )
    if not _alike(last, tail):
        found.warnings.append(
            f"The last {layout.remainder} bytes are not a trace, and are ignored."
        )
    elif options.allow_truncated:
        found.warnings.append(f"The file ends early: only {layout.count} traces are whole.")
    else:
        raise InputError(
            f"{layout.path} is truncated: {layout.count} traces are whole, and the next lacks "
            f"{layout.trace_bytes - layout.remainder} bytes. Copy it again, or read the whole "
            f"traces with {option('allow_truncated', True)}."
        )


def _check_format(layout: Layout, code: int, found: Findings) -> Layout:
    """Hold the format code against the samples, which look like seismic in more than one."""
    width = FORMATS[layout.sample_format].width
    seen = None
    if width == 4:
        traces = layout.spread(min(max(BUFFER_BYTES // layout.trace_bytes, 1), 200))
        seen = formats.judge_words(layout.read_sample_bytes(traces), layout.order)
    if code == layout.sample_format:
        if code in (formats.IBM, formats.IEEE) and seen not in (None, code):
            assert seen is not None
            raise InputError(
                f"{layout.path} says that its samples are {FORMATS[code].name} (format {code}), "
                f"but their bits look like {FORMATS[seen].name}. Read them so with "
                f"{option('sample_format', seen)}, or give {code} to trust the header."
            )
        return layout
    fitting = seen or {2: formats.INT16, 8: formats.FLOAT64}.get(width)
    if fitting is None:
        choices = ", ".join(f"{c} ({f.name})" for c, f in FORMATS.items() if f.width == width)
        raise InputError(
            f"{layout.path} gives format code {code}, but its size calls for {width}-byte "
            f"samples. Use {option('sample_format')} with one of {choices}."
        )
    found.warnings.append(
        f"Format code {code} does not fit the file, so the samples are read as "
        f"{FORMATS[fitting].name}. If that is wrong, use {option('sample_format')}."
    )
    return replace(layout, sample_format=fitting)


def _record(layout: Layout, head: np.ndarray, options: SegyOptions, found: Findings) -> None:
    def reason(given: object, stated: bool, byte: int, otherwise: str) -> str:
        return "as given" if given else f"from byte {byte}" if stated else otherwise

    endian = "big-endian" if layout.order == ">" else "little-endian"
    coded = h.FORMAT.read(head, layout.order) == layout.sample_format
    counted = h.FILE_SAMPLE_COUNT.read(head, layout.order) == layout.samples
    found.detected |= {
        "byte order": f"{endian}, "
        + ("as given" if options.byte_order else "in which the file header makes sense"),
        "sample format": f"{FORMATS[layout.sample_format].name}, "
        + reason(options.sample_format, coded, 3225, "which fits the size and the samples"),
        "sample count": f"{layout.samples}, "
        + reason(options.sample_count, counted, 3221, "which divides the file into traces"),
    }
    if layout.start > h.FILE_HEADER_BYTES:
        skipped = (layout.start - h.FILE_HEADER_BYTES) // h.TEXT_BYTES
        found.detected["extended text headers"] = f"{skipped}, skipped"
