"""The `fields` section of the settings."""

from monitor.settings import Section


class FieldSettings(Section):
    """Which fields to watch. A dot reaches into nested objects."""

    time: str | None = None
    """The field that holds the event's time. Without it, time is the moment of arrival."""
    id: str | None = None
    """A field to copy to each score record."""
    categorical: tuple[str, ...] = ()
    """Fields whose values are names."""
    numeric: tuple[str, ...] = ()
    """Fields whose values are quantities."""
    ignore: tuple[str, ...] = ()
    """Fields to leave out."""
    infer: bool | None = None
    """Whether to infer the fields that no list names. By default, only if neither list is given."""
