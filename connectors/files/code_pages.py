"""Guessing the code page of a file that is not UTF-8, from its few names that are not ASCII."""

import math
import re
from collections.abc import Callable

_WESTERN = re.compile(r"[\x00-\x7f\xa0À-ÏÑ-ÖØ-Üß-ïñ-öø-üŒœ€£¥§°«»µ·²×‘’“”„–—…©®™ºª´]*")
_ALPHABETS = [f"cp{page}" for page in (*range(1250, 1257), 874)]
_EAST_ASIAN: dict[str, tuple[int, Callable[[bytes], bool]]] = {
    "cp932": (2965 + 170, lambda code: len(code) == 2 and 0x81 <= code[0] <= 0x98),
    "cp949": (2350, lambda code: 0xB0 <= code[0] <= 0xC8 and code[-1] > 0xA0),
    "cp950": (5401, lambda code: 0xA4 <= code[0] <= 0xC6),
    "gb18030": (3755, lambda code: 0xB0 <= code[0] <= 0xD7 and code[-1] > 0xA0),
}
"""How many characters each national standard lists as everyday ones, and whether a code is one."""
_RARE_SHARE, _RARE_CHARACTERS = 0.03, 15_000
_CLEAR_ODDS = 20


def likely_code_pages(sample: bytes) -> list[str]:
    """The best guess, and after it any that is nearly as good.

    >>> likely_code_pages("北京,上海,广州,天津,重庆".encode("gbk"))
    ['gb18030']
    """
    # Detectors need prose; on a few names, the commonest code page is the better guess.
    western = sample.decode("cp1252", "replace")
    if _WESTERN.fullmatch(western) and not re.search(r"[^\x00-\x7f]{4}", western):
        return ["cp1252"]
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_ALPHABETS, *_EAST_ASIAN]).best()
    guess = best.encoding if best else "cp1252"
    if guess not in _EAST_ASIAN:
        return [guess]
    # These pages share most of their codes, so that text in one is some text in the others.
    scores = {page: _log_likelihood(sample, page) for page in _EAST_ASIAN}
    least = max(scores.values()) - math.log(_CLEAR_ODDS)
    return sorted((page for page in scores if scores[page] >= least), key=lambda p: -scores[p])


def _log_likelihood(sample: bytes, page: str) -> float:
    """Of the distinct characters, if nearly all of a text's are drawn evenly from everyday ones."""
    everyday, is_everyday = _EAST_ASIAN[page]
    try:
        codes = [letter.encode(page) for letter in set(sample.decode(page)) if ord(letter) > 127]
    except UnicodeError:
        return -math.inf
    usual, rare = (1 - _RARE_SHARE) / everyday, _RARE_SHARE / _RARE_CHARACTERS
    return sum(math.log(usual if is_everyday(code) else rare) for code in codes)
