"""Checks a provisioned folder's Compose file and manifests, and prints the folders that they run."""

import base64
import json
import re
import sys
from pathlib import Path

import kubernetes_validate
import yaml
from kubernetes_validate.utils import ValidationError

KUBERNETES = "1.34"


def check_party(manifest, folder, kind):
    objects = {found["kind"]: found for found in yaml.safe_load_all(manifest.read_text("utf-8"))}
    for found in objects.values():
        assert kubernetes_validate.validate(found, KUBERNETES, strict=True) == KUBERNETES
        assert re.fullmatch(r"[a-z]([-a-z0-9]{0,61}[a-z0-9])?", found["metadata"]["name"])

    secret = {name: base64.b64decode(text) for name, text in objects["Secret"]["data"].items()}
    needless = {"study.toml"} if kind == "Deployment" else set()
    assert secret == {path.name: path.read_bytes() for path in folder.iterdir() if path.name not in needless}
    objects["process"] = objects[kind]
    arguments = objects[kind]["spec"]["template"]["spec"]["containers"][0]["args"]
    assert ("--serve" in arguments) == (kind == "Deployment")
    own, state = objects["process"]["spec"]["template"]["spec"]["volumes"]
    assert own["secret"]["secretName"] == objects["Secret"]["metadata"]["name"]
    assert state["persistentVolumeClaim"]["claimName"] == objects["PersistentVolumeClaim"]["metadata"]["name"]
    return objects


def check_service(coordinator, sites):
    service = coordinator["Service"]
    url = f"https://{service['metadata']['name']}:{service['spec']['ports'][0]['port']}"
    assert coordinator["process"]["spec"]["template"]["metadata"]["labels"] == service["spec"]["selector"]
    for site in sites:
        pod = site["process"]["spec"]["template"]
        assert pod["metadata"]["labels"] != service["spec"]["selector"]
        assert url in pod["spec"]["containers"][0]["args"]


def check_validator_can_fail(job):
    job["spec"]["template"]["spec"]["containers"][0]["misspelt"] = True
    try:
        kubernetes_validate.validate(job, KUBERNETES, strict=True)
    except ValidationError:
        return
    raise AssertionError("the validator accepted an unknown key")


def main(root, kind):
    services = yaml.safe_load((root / "compose.yaml").read_text("utf-8"))["services"]
    folders, parties = [], []
    for name, service in services.items():
        (volume,) = service["volumes"]
        folders.append(volume["source"])
        parties.append(check_party(root / "kubernetes" / f"{name}.yaml", root / volume["source"], kind))
    check_service(parties[0], parties[1:])
    check_validator_can_fail(parties[0]["process"])
    print(json.dumps(folders))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
