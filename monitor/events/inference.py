"""Decide from a sample of events what kind each field is."""

from collections.abc import Collection

from monitor.events.columns import Events, Numbers
from monitor.events.schema import FieldUse
from monitor.events.settings import FieldSettings


def infer_fields(
    sample: Events, settings: FieldSettings, required: Collection[str] = ()
) -> tuple[FieldUse, ...]:
    """A use for every field in the sample or the settings, sorted by name.

    `sample` is in order of arrival. `required` fields appear in subgroups, so are never left out.
    """
    listed = {*settings.categorical, *settings.numeric}
    infer = not listed if settings.infer is None else settings.infer
    uses = []
    for name in sorted({*sample.columns, *listed, *required}):
        if name in listed:
            kind = "numeric" if name in settings.numeric else "categorical"
            uses.append(FieldUse(name, kind, "listed in the settings"))  # type: ignore[arg-type]
        elif name not in required and (
            not infer or name in (*settings.ignore, settings.time, settings.id)
        ):
            uses.append(FieldUse(name, "ignored", "left out by the settings"))
        elif isinstance(sample[name], Numbers):
            uses.append(FieldUse(name, "numeric", "its values are numbers"))
        else:
            uses.append(FieldUse(name, "categorical", "its values are text"))
    return tuple(uses)
