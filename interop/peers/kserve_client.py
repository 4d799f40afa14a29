"""Asks the server at a URL with KServe's REST client, in V1 and V2, and prints the answers as JSON."""

import asyncio
import json
import sys

import numpy as np
from kserve import InferenceRESTClient, InferInput, InferRequest, RESTConfig


async def main(url: str, rows: list[list[float | None]]) -> None:
    v1, v2 = InferenceRESTClient(), InferenceRESTClient(RESTConfig(protocol="v2"))
    answers = {}
    for name, options in (("defaults", {}), ("json", {"binary_data": False})):
        matrix = InferInput("input-0", [len(rows), len(rows[0])], "FP64")
        matrix.set_data_from_numpy(np.array(rows, dtype=np.float64), **options)
        reply = await v2.infer(url, InferRequest("risk", [matrix]), model_name="risk")
        answers[name] = {output.name: output.as_numpy().tolist() for output in reply.outputs}
    health = [await v2.is_server_live(url), await v2.is_server_ready(url), await v2.is_model_ready(url, "risk")]
    health += [await v1.is_server_live(url), await v1.is_model_ready(url, "risk")]
    native = await v1.infer(url, {"instances": rows, "p_values": True}, model_name="risk")
    print(json.dumps({"answers": answers, "health": health, "v1": native["predictions"]}))


asyncio.run(main(sys.argv[1], json.loads(sys.argv[2])))
