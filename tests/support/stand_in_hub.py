"""Stands in for the Hugging Face client's downloads, and fills its cache as that does."""

import fnmatch
import json
import shutil

COMMIT = "a" * 40
NAME = "maker/model"


class StandInHub:
    """Serves the folder `source` as `NAME`. Only a newer client records a repository's listing."""

    def __init__(self, source, cache, monkeypatch, lists=True):
        self.source, self.lists, self.online, self.requests = source, lists, True, 0
        self.repository = cache / "models--maker--model"
        self.snapshot = self.repository / "snapshots" / COMMIT
        monkeypatch.setenv("HF_HUB_CACHE", str(cache))
        monkeypatch.setattr("huggingface_hub.snapshot_download", self.snapshot_download)
        monkeypatch.setattr("huggingface_hub.hf_hub_download", self.hf_hub_download)

    @property
    def files(self):
        return sorted(path.name for path in self.source.iterdir())

    @property
    def fetched(self):
        return sorted(path.name for path in self.snapshot.iterdir())

    def fill(self, names):
        for folder in (self.snapshot, self.repository / "refs", self.repository / "trees"):
            folder.mkdir(parents=True, exist_ok=True)
        (self.repository / "refs" / "main").write_text(COMMIT)
        if self.lists:
            tree = json.dumps({"format_version": 1, "files": {name: {} for name in self.files}})
            (self.repository / "trees" / f"{COMMIT}.json").write_text(tree)
        for name in names:
            shutil.copy2(self.source / name, self.snapshot / name)

    def snapshot_download(self, name, allow_patterns):
        self._request(name)
        self.fill(x for pattern in allow_patterns for x in fnmatch.filter(self.files, pattern))
        return str(self.snapshot)

    def hf_hub_download(self, name, file, revision=None):
        self._request(name)
        if file not in self.files:
            (absent := self.repository / ".no_exist" / COMMIT).mkdir(parents=True, exist_ok=True)
            (absent / file).touch()
            raise FileNotFoundError("404")
        self.fill([file])
        return str(self.snapshot / file)

    def _request(self, name):
        self.requests += 1
        if not self.online or name != NAME:
            raise ConnectionError("no route")
