from tests.matchers.conftest import example, fitted

__all__ = ["example", "fitted"]
