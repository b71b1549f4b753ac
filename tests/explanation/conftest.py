from tests.report.conftest import example, marked_up, people

__all__ = ["example", "marked_up", "people"]
