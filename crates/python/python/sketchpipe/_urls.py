"""The normal spelling of URLs."""

from __future__ import annotations

from collections.abc import Iterable

from . import _native


class UrlRules:
    """The rules of the command's `--url`, with its options.

    A `*` in a name of `drop_params` stands for any text.

    >>> UrlRules(drop_params="utm_*").normalize("HTTPS://Example.com/blog?utm_source=feed#top")
    'https://example.com/blog'
    """

    def __init__(
        self,
        *,
        keep_fragment: bool = False,
        sort_query: bool = False,
        drop_params: str | Iterable[str] = (),
    ) -> None:
        names = [drop_params] if isinstance(drop_params, str) else list(drop_params)
        self._label = _native.url_label(keep_fragment, sort_query, names)

    @property
    def label(self) -> str:
        """What `labels["url"]` is in a sketch that was made with these rules."""
        return self._label

    def normalize(self, url: str) -> str:
        """The URL in its normal spelling. Text that is no URL stays as it is."""
        return _native.normalize_url(self._label, url)

    def __repr__(self) -> str:
        return f"<UrlRules {self._label}>"
