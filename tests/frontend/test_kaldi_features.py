"""Kaldi's kinds of features, against its own programs."""

import io

import kaldiio
import numpy as np
import pytest
import soundfile

from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.kaldi import KaldiStatics
from latticework.importers.kaldi.features import with_feature_config
from support.outside import SAMPLE, kaldi

HIRES = "--use-energy=false --num-mel-bins=40 --num-ceps=40 --low-freq=20 --high-freq=-400"


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("mfcc", f"{HIRES} --allow-downsample=true"),
        ("mfcc", "--sample-frequency=8000 --snip-edges=false --window-type=hamming --htk-compat"),
        ("mfcc", "--use-energy=false --htk-compat=true --cepstral-lifter=0 --window-type=sine"),
        ("mfcc", "--frame-length=20 --round-to-power-of-two=false --window-type=blackman"),
        ("fbank", "--num-mel-bins=40 --snip-edges=false --window-type=hanning"),
        ("fbank", "--use-energy --remove-dc-offset=false --preemphasis-coefficient=0.5"),
        ("fbank", "--use-energy --htk-compat --window-type=rectangular --energy-floor=1e6"),
    ],
)
def test_features_are_kaldis_in_any_chunking(tmp_path, kind, options):
    (config := tmp_path / "conf").write_text("\n".join(["--dither=0", *options.split()]))
    frontend, audio = with_feature_config(Frontend(), config, kind), soundfile.read(SAMPLE)[0]
    clips = {f"n{size}": audio[8000 : 8000 + size] for size in (6000, 6090, 6159, 450)}
    if not frontend.kaldi.snip_edges:
        clips["short"] = audio[8000:8090]
    for name, clip in clips.items():
        soundfile.write(tmp_path / f"{name}.wav", clip, frontend.sample_rate)
    table = "".join(f"{name} {tmp_path / name}.wav\n" for name in clips).encode()
    archive = kaldi(f"compute-{kind}-feats", f"--config={config}", "scp:-", "ark:-", input=table)
    matrices = dict(kaldiio.load_ark(io.BytesIO(archive)))
    for name in clips:
        samples = soundfile.read(tmp_path / f"{name}.wav", dtype="float32")[0]
        np.testing.assert_allclose(frontend.static_features(samples), matrices[name], atol=2e-3)
        for size in (37, 1000):
            live = KaldiStatics(frontend)
            found = [live.add(samples[n : n + size]) for n in range(0, len(samples), size)]
            found.append(live.add(samples[:0], last=True))
            np.testing.assert_allclose(np.concatenate(found), matrices[name], atol=2e-3)


def test_dither_does_not_depend_on_the_chunks():
    frontend, silence = Frontend(kind="kaldi-mfcc"), np.zeros(4000, np.float32)
    live = KaldiStatics(frontend)
    found = np.concatenate([live.add(chunk) for chunk in np.array_split(silence, 7)])
    np.testing.assert_allclose(found, frontend.static_features(silence), atol=1e-3)
