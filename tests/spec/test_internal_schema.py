"""The shipped JSON schema is made from the spec's model, which is internal."""

import json

from rdp_audit.spec.model import Spec


def test_the_schema_is_in_step_with_the_spec(root):
    schema = json.loads((root / "rdp_audit/spec.schema.json").read_text())
    assert schema == Spec.model_json_schema(), "run `make schema`"
