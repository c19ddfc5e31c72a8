"""The JSON Schema of the record. `python -m bench.storage.schema FILE` writes it."""

import argparse
import json
from pathlib import Path
from typing import Any

from bench.core.record import FORMAT_VERSION, Record


def record_schema() -> dict[str, Any]:
    schema = Record.model_json_schema(mode="serialization")
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": f"gyrobench record, format version {FORMAT_VERSION}",
        "required": ["format_version", *schema["required"]],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write the JSON Schema of the record.")
    parser.add_argument("file", type=Path)
    parser.parse_args().file.write_text(json.dumps(record_schema(), indent=2) + "\n", "utf-8")
