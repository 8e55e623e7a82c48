#!/usr/bin/env python
"""Write the pages of docs/ that follow from hdgnano/case/schema.py."""

from pathlib import Path

from hdgnano.case.keys.reference import json_schema, reference_page

DOCS = Path(__file__).resolve().parent.parent / "docs"

(DOCS / "case.schema.json").write_text(json_schema(), encoding="utf-8")
(DOCS / "case-keys.md").write_text(reference_page(), encoding="utf-8")
