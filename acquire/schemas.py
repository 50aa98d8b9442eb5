"""JSON Schemas of the wire. `python -m stirscope.acquire.schemas FOLDER` writes them."""

import json
import sys
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from .wire.control import REQUESTS
from .wire.messages import MESSAGE_TYPES, adapter


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schemas() -> dict[str, dict[str, Any]]:
    """Return the schema of each topic's messages and of control requests, by name."""
    adapters = {topic: adapter(topic) for topic in MESSAGE_TYPES} | {"request": REQUESTS}
    return {
        name: {"$schema": _Generator.schema_dialect}
        | model.json_schema(schema_generator=_Generator)
        for name, model in adapters.items()
    }


if __name__ == "__main__":
    for name, schema in schemas().items():
        text = json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
        Path(sys.argv[1], f"{name}.json").write_text(text, encoding="utf-8")
