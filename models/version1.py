"""The one place that tells a model's kind from its files, as version 1 manifests require.

Later manifests name their backend and topology. Writers of the built-in kinds leave the names
empty, and get them from here too.
"""

from dataclasses import replace

from latticework.models import parts
from latticework.models.manifest import Manifest


def with_plugin_names(manifest: Manifest) -> Manifest:
    """Return the manifest with the names of its backend and its topology filled in."""
    has = manifest.checksums.__contains__
    topology = "prebuilt" if has(parts.IMPORTED_GRAPH) else "ctc" if has(parts.TOKENS) else "hmm"
    if has(parts.NETWORK):
        backend = "tandem" if has(parts.SEARCH_GMM) else "tdnn-ctc" if has(parts.TOKENS) else "tdnn"
    elif has(parts.TOKENS):
        backend = "precomputed" if manifest.frontend.kind == "given" else "torch-ctc"
    else:
        backend = "gmm"
    backend, topology = manifest.backend or backend, manifest.topology or topology
    return replace(manifest, backend=backend, topology=topology)
