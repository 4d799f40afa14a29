"""Asks the server at an address with tritonclient.http, in several ways, and prints the answers as JSON."""

import json
import sys
from typing import Any

import numpy as np
import tritonclient.http as triton

client, rows = triton.InferenceServerClient(sys.argv[1]), np.array(json.loads(sys.argv[2]), dtype=np.float64)
metadata = client.get_model_metadata("risk")


def tensor(name: str, values: Any, datatype: str, **options: bool) -> Any:
    made = triton.InferInput(name, list(values.shape), datatype)
    return made.set_data_from_numpy(values, **options)


def ask(*inputs: Any, **options: Any) -> dict[str, Any]:
    result = client.infer("risk", list(inputs), **options)
    answer = {o["name"]: result.as_numpy(o["name"]).tolist() for o in result.get_response()["outputs"]}
    return answer | {"label": [label if isinstance(label, str) else label.decode() for label in answer["label"]]}


matrix = tensor(metadata["inputs"][0]["name"], rows, "FP64")
as_json = [triton.InferRequestedOutput(o["name"], binary_data=False) for o in metadata["outputs"]]
by_name = [tensor(name, rows[:, [i]], "FP64") for i, name in enumerate(metadata["parameters"]["features"])]
answers = {
    "defaults": ask(matrix),
    "single precision": ask(tensor("x", rows.astype(np.float32), "FP32"), model_version="1", request_id="7"),
    "json": ask(tensor("x", rows, "FP64", binary_data=False), outputs=as_json),
    "by name": ask(*reversed(by_name), request_compression_algorithm="gzip"),
    "deflated": ask(matrix, request_compression_algorithm="deflate", response_compression_algorithm="gzip"),
}
try:
    error = str(ask(tensor("x", rows[:, :2], "FP64")))
except triton.InferenceServerException as refusal:
    error = refusal.message()
health = [client.is_server_live(), client.is_server_ready(), client.is_model_ready("risk"), client.is_model_ready("x")]
strict = ask(matrix, parameters={"alpha": 0.01})
print(json.dumps({"answers": answers, "health": health, "error": error, "at 0.01": strict}))
