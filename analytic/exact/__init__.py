"""Exact solutions. `routes` chooses among them; each of the other modules holds one piece of theory."""

from .routes import exact, exact_seconds

__all__ = ["exact", "exact_seconds"]
