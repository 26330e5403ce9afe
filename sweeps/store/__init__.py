"""A results folder, on a disk or in an object store."""

from sweeps.store.folder import Store, open_store

__all__ = ["Store", "open_store"]
