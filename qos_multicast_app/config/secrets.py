"""Keeps tokens out of error messages, which end up in logs and tickets."""

import re

# What follows a key that ends in "token", however it is mistyped: the rest of the line, or the next
# one if that is empty, up to a comment or to the next key of a flow mapping.
_AFTER_THE_KEY = re.compile(
    r"""token\b['"]?[\s:=]*(?:[|>][+-]?\s+)?(.*?)(?=\s#|,\s*['"]?\w+['"]?:\s|$)""",
    re.IGNORECASE | re.MULTILINE,
)
_WORD = re.compile(r"[^\W_]+")
# The names of the keys are no secret, though a token such as "read-only" shares a word with one.
_WORD_OR_KEY = re.compile(rf"\b(?P<key>(read_)?token)\b|{_WORD.pattern}")
_COMMENT_LINE = re.compile(r"^\s*#.*", re.MULTILINE)


def without_tokens(message: str, text: str) -> str:
    """A message about a configuration's text, less each word of a token that the text gives.

    It goes by the text, since a file with a slip in it has no parsed token to look for.
    """
    tokens = _AFTER_THE_KEY.findall(_COMMENT_LINE.sub("", text))
    secret = {word for token in tokens for word in _WORD.findall(token)}
    return _WORD_OR_KEY.sub(lambda w: "***" if w[0] in secret and not w["key"] else w[0], message)
