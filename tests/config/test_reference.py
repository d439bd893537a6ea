import json

import jsonschema
import pytest
import yaml

from tests.config import reference

STALE = "the settings changed; run `python -m tests.config.reference`"


def test_the_reference_page_is_in_step_with_the_models():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), STALE


def outline(text):
    """What the models decide. How the rest is spelled varies with pydantic's release."""
    schema = json.loads(text)
    return {
        (section["title"], key): [setting.get(part) for part in ("description", "default", "enum")]
        for section in (schema, *schema["$defs"].values())
        for key, setting in section["properties"].items()
    }


def test_the_schema_is_in_step_with_the_models():
    saved, current = reference.SCHEMA.read_text(encoding="utf-8"), reference.schema()
    assert outline(saved) == outline(current), STALE


def test_the_schema_takes_the_root_config_and_refuses_an_unknown_key():
    schema = json.loads(reference.schema())
    config = yaml.safe_load((reference.DOCS.parent / "config.yaml").read_text())
    jsonschema.validate(config, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config | {"window": {"sise": 5}}, schema)
