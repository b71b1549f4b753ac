"""The small pieces of HTML that the review's views share."""

import json
from typing import Any

from faster_polars.display.markup import Html, join, tag
from faster_polars.ui.differences import Marked


def button(
    text: str, kind: str = "", key: str | None = None, disabled: bool = False, **request: Any
) -> Html:
    """A button that sends this request. `key` presses it."""
    return tag(
        f"button.{kind}",
        text,
        tag("kbd", key, aria_hidden="true") if key else None,
        type="button",
        data_request=json.dumps(request),
        data_key=key,
        aria_keyshortcuts=key,
        disabled="" if disabled else None,
    )


def marked(value: Marked) -> Html:
    if not value:
        return tag("span.missing", "–")
    return join(tag("mark", text) if differs else text for text, differs in value)
