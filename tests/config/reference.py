"""Write docs/config.schema.json, and the tables of docs/settings.md, from the models.

python -m tests.config.reference
"""

import json
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from monitor.config import Config
from monitor.config.model import all_settings, sections_in
from monitor.events.values import category_of

DOCS = Path(__file__).parents[2] / "docs"
PAGE, SCHEMA = DOCS / "settings.md", DOCS / "config.schema.json"
MARK = "<!-- The rest is written by `python -m tests.config.reference`. -->\n"


def schema():
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | Config.model_json_schema(), indent=2, ensure_ascii=False) + "\n"


def page():
    fields = Config.model_fields
    parts = [PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK, "## Top level\n"]
    parts.append(table((k, f) for k, f in fields.items() if not sections_in(f.annotation)))
    for key, field in fields.items():
        sections = sections_in(field.annotation)
        for section in sections:
            settings = dict(all_settings(section))
            kind = f", with `type: {settings.pop('type').default}`" if len(sections) > 1 else ""
            parts += [f"## `{key}`{kind}\n", f"{one_line(field.description or section.__doc__)}\n"]
            parts += [table(settings.items())] if settings else []
    return "\n".join(parts)


def table(settings):
    rows = [f"| `{key}` | {default(field)} | {meaning(field)} |\n" for key, field in settings]
    return "| Key | Default | Meaning |\n| --- | --- | --- |\n" + "".join(rows)


def default(field):
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, ()) or isinstance(field.default, BaseModel):
        return ""
    return f"`{category_of(field.default)}`"


def meaning(field):
    text = one_line(field.description)
    values = choices(field.annotation)
    if any(not re.search(rf"\b{value}\b", text) for value in values):
        text += f" Values: {', '.join(f'`{value}`' for value in values)}."
    return text


def choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [value for inner in get_args(annotation) for value in choices(inner)]


def one_line(text):
    return " ".join(text.split()).replace("|", "\\|")


if __name__ == "__main__":
    SCHEMA.write_text(schema(), encoding="utf-8")
    PAGE.write_text(page(), encoding="utf-8")
