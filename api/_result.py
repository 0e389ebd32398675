"""A Result that release 0.1 pickled names this module."""

from krylith.solving.result import Result as Result
