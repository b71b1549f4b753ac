"""The review as a notebook's widget. It talks to the kernel, and needs no port."""

from typing import Any

from faster_polars.core.errors import missing_extra
from faster_polars.display.markup import asset
from faster_polars.ui.controller import Controller

try:
    from anywidget import AnyWidget
except ImportError:
    raise missing_extra("The review in a notebook", "notebook") from None


class ReviewWidget(AnyWidget):
    _esm = asset("review.js") + "\nexport default { render: mountWidget };\n"
    _css = asset("views.css") + asset("review.css")

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.on_msg(self._reply)

    def _reply(self, _: Any, message: dict[str, Any], buffers: Any) -> None:
        reply, file = {"error": "The review failed: see the kernel's log. Answers are saved."}, None
        try:
            reply, file = self._controller.handle(message["request"])
        finally:  # The view waits for a reply.
            self.send({"id": message["id"], "reply": reply}, None if file is None else [file])
