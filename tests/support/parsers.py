"""Every reader of users' files, with sound inputs to start from. For damage tests and fuzzing."""

import io
import json
import shutil
import zipfile
from contextlib import suppress
from functools import cache
from typing import get_args

import kaldiio
import numpy as np
import yaml

from latticework import (
    InputError,
    LatticeFile,
    Samples,
    TextAligner,
    import_mfa,
    read_lattices,
    read_ngrams,
    rescore_language,
)
from latticework._text import WordIndex
from latticework.corpus.kaldi_data import read_kaldi_data
from latticework.corpus.kaldi_matrices import read_matrices
from latticework.corpus.manifests import read_manifest
from latticework.corpus.prose import read_prose
from latticework.corpus.rttm import read_turns
from latticework.corpus.rxfilenames import open_rxfilename
from latticework.corpus.script import Script
from latticework.corpus.transcripts import read_transcripts
from latticework.decoder.alignment.verbalizer import Verbalizer
from latticework.decoder.formats.encoding import Numbering, encode
from latticework.decoder.formats.foreign import join_segments
from latticework.decoder.formats.names import LatticeFormat
from latticework.decoder.g2p import TransducerG2P
from latticework.decoder.lattice.keywords import find_keywords
from latticework.decoder.lattice.lattice import oracle_errors
from latticework.decoder.lattice.lm_rescoring import separate_language
from latticework.decoder.scoring.diarization import diarization_errors
from latticework.decoder.search.beam_search import Search
from latticework.errors import ModelError
from latticework.graphs.compiled import load_graph
from latticework.graphs.grammar.fst_files import read_fst_grammar
from latticework.graphs.grammar.jsgf import read_jsgf
from latticework.graphs.grammar.transducers import language_fst
from latticework.graphs.openfst import to_fst
from latticework.graphs.templates.files import read_templates
from latticework.graphs.templates.network import TemplateNetwork
from latticework.importers.kaldi.chain_system import write_chain_system
from latticework.importers.kaldi.features import read_frontend
from latticework.importers.kaldi.ivectors import read_ivector_extractor
from latticework.importers.kaldi.nnet3 import convert_network
from latticework.importers.kaldi.objects import read_kaldi_model, read_transition_model
from latticework.importers.kaldi.reader import open_reader
from latticework.importers.kaldi.trees import read_tree
from latticework.importers.kaldi.vosk import vosk_system
from latticework.importers.kaldi.word_boundaries import read_places
from latticework.importers.mfa.g2p import read_g2p
from latticework.models.acoustic.nnet3.ivectors import IvectorStream
from latticework.models.lexicon import Lexicon
from latticework.models.lm.const_arpa import ConstArpaLm
from latticework.models.lm.ngram.perplexity import perplexity
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.model import seal
from latticework.models.settings import Weights
from latticework.models.symbols import read_symbols
from support import exported_ctc, kaldi, tones, vosk_folders
from support.outside import GOLDEN, peer

FORMATS = get_args(LatticeFormat)
SLF = """VERSION=1.0
UTTERANCE=one
base=10 lmscale=12 wdpenalty=-2 acscale=1
N=5 L=6
I=0 t=0.00 W=<s>
I=1 t=0.30 W=ka v=1
I=2 t=0.35 W=così v=2
I=3 t=0.80 W=si
I=4 t=0.90 W=</s>
J=0 S=0 E=1 a=-100.5 l=-1
J=1 S=0 E=2 a=-120 l=-0.5 r=-0.25
J=2 S=1 E=3 a=-200 l=-2
J=3 S=2 E=3 a=-170 l=-1.5
J=4 S=3 E=4 a=-30 l=-0.1
J=5 S=2 E=4 a=-260 l=-0.2
"""
KALDI_TEXT = (
    "one \n0\t1\t1\t2.5,30,4_4_3\n0\t1\t2\t1,40,6_5_5\n1\t2\t3\t0.5,9,2\n2\t1,0,\n\n"
    "two \n0\t1\t3\t1,5,2_1\n1\n\n"
)
JSGF = """#JSGF V1.0 UTF-8 en;
grammar tones; // a comment
<end> = /3/ si {tag} | /1/ "oki così" | /0/ <VOID>;
<more> = kaso [<more>];
public <all> = ka+ (<end> | <NULL>) <tones.more>*;
"""
G_TEXT = "0 1 ka ka 0.5\n0 1 #0 <eps> 1\n1 1 si si 2\n1 0 kaso kaso\n1 0.25\n"
LEXICON = ";;; note\nka 1.0 k a\nka(2) 0.5 k o # rare\ncosì\t0.9\tk o s i\n"
RTTM = """;; a comment
SPKR-INFO one 1 <NA> <NA> <NA> unknown A <NA> <NA>
SPEAKER one 1 0.50 2.25 <NA> <NA> A <NA> <NA>
SPEAKER one 1 2 1.5 <NA> <NA> B 0.9
"""
HASSIL = """language: en
skip_words: [please]
expansion_rules: {the: "[the|my] "}
intents:
  TurnOn:
    data:
      - sentences: ["(turn;on) <the>{name}[s]", "set {level:to}% {0..9,3:n} {any}"]
        slots: {domain: light}
        requires_context: {area: {slot: true}, kind: [a, b]}
        excludes_context: {kind: c}
        required_keywords: [turn]
lists:
  name: {values: [lamp, 7, {in: "(tv|telly)", out: TV, context: {kind: a}}]}
  level: {range: {from: 0, to: 10, step: 5, fractions: halves, multiplier: 2}}
  any: {wildcard: true}
"""
RHASSPY = """[TurnOn]
# a comment
which = (red | green:go
  | $rhasspy/days){colour}
turn [the] <which> $name{name:x!upper} (0..10,5){level!int}
[Other]
\\[please] <TurnOn.which> ten:10!int :(a b) -3
"""


@cache
def _trigram():
    return read_ngrams(GOLDEN / "lm-1.arpa")


def _lattices(path):
    """Whatever is read can be searched, rescored, and written so that it reads back the same."""
    for file in list(read_lattices(path)):
        lattice = join_segments(file)
        best = lattice.pruned(5).nbest(3)[0]
        oracle_errors(file.lattices, ["ka", "si"])
        list(find_keywords(lattice, ["ka si"]))
        with suppress(InputError):
            separate = separate_language(lattice, _trigram()) if lattice.merged else lattice
            rescore_language(separate, _trigram(), beam=10).best_path()
        if lattice.frames[-1] > 10**5:
            continue
        scale = sum(
            np.abs(getattr(lattice.arcs, c)).sum(dtype=float) for c in ("graph", "language")
        )
        scale += len(lattice.costs) * abs(lattice.weights.word_penalty)
        scale = scale * lattice.weights.lm_weight + np.abs(lattice.arcs.acoustic).sum(dtype=float)
        form = FORMATS[len(path.read_bytes()) % len(FORMATS)]
        copy = path.with_name("copy")
        copy.write_bytes(encode(file, form, Numbering(None, growing=True)).data)
        if scale < 1e20:
            try:
                [again] = map(join_segments, read_lattices(copy))
            except InputError as error:
                raise AssertionError(f"{form} was written, and cannot be read") from error
            if form.startswith("kaldi"):
                again = again.with_weights(**vars(lattice.weights))
            assert abs(again.best_path().cost - best.cost) <= 1e-4 * scale + 1e-3, form


def _lattice_seeds():
    golden = LatticeFile.load(GOLDEN / "lattice-1.lattice.npz")
    written = [encode(golden, form, Numbering(None, growing=True)).data for form in FORMATS]
    texts = [SLF, f"# generated by PocketSphinx\n{SLF}", KALDI_TEXT, G_TEXT, "one input:4\n"]
    return [*written, *(text.encode() for text in [*texts, json.dumps(golden.to_json())])]


def _matrices(path):
    with open_rxfilename(str(path)) as source:
        for item in read_matrices(source, allow_pipes=False):
            if isinstance(item, InputError):
                raise item


def _matrix_seeds():
    values = np.random.default_rng(0).normal(size=(9, 3)).astype(np.float32)
    for options in ({}, {"text": True}, *({"compression_method": n} for n in (2, 3, 5))):
        kaldiio.save_ark(archive := io.BytesIO(), {"one": values, "two": values}, **options)
        yield archive.getvalue()


def _grammar_seeds():
    from latticework.graphs.grammar.transducers import ngram_fst

    table = peer("pynini", "openfst").SymbolTable()
    for word in ("<eps>", *_trigram().vocabulary, "#0"):
        table.add_symbol(word)
    fst = to_fst(ngram_fst(_trigram())).set_output_symbols(table)
    return [G_TEXT.encode(), fst.write_to_string()]


def _as(name, read):
    """For a reader that takes a folder, in which the input has this name."""

    def through_folder(path):
        folder = path.with_name(name + ".folder")
        folder.mkdir(exist_ok=True)
        (folder / "wav.scp").write_text("one one.wav\n")
        (folder / name).write_bytes(path.read_bytes())
        read(folder)

    return through_folder


def _turns(path):
    for turns in read_turns(path).values():
        assert diarization_errors(turns, turns[:1], 0.5).false_alarm == 0


def _templates(name):
    """For a file of this name, in a folder that also has a Rhasspy template that uses `$name`."""

    def read(path):
        folder = path.with_name("templates")
        (folder / "slots").mkdir(parents=True, exist_ok=True)
        (folder / "sentences.ini").write_text("[On]\nturn on $name{name}\n")
        (folder / "slots/name").write_text("lamp\n")
        (folder / name).write_bytes(path.read_bytes())
        source = folder / name.replace("slots/name", "sentences.ini")
        TemplateNetwork(read_templates(source), english=True)

    return read


def _network(path):
    network = convert_network(path, 3).network
    assert network(np.ones((7, network.input_dim), np.float32)).shape == (3, network.dim)


def _extractor(name):
    """For one of the files of an i-vector extractor, whose other files are sound."""

    def read(path):
        folder = path.with_name("extractor-" + name)
        if not folder.exists():
            shutil.copytree(GOLDEN / "kaldi-ivectors", folder)
        (folder / name).write_bytes(path.read_bytes())
        stream = IvectorStream(extractor := read_ivector_extractor(folder))
        with np.errstate(all="ignore"):
            stream.add(np.ones((9, extractor.cmvn.dim), np.float32), last=True)
            stream.estimate(np.array([4, 9]))

    return read, _goldens(f"kaldi-ivectors/{name}")


def _vosk(layout, name):
    """For one file of a Vosk folder, which is converted and searched."""

    def read(path):
        folder = vosk_folders.write_folder(GOLDEN / "vosk-parts", layout, path.with_name("vosk"))
        (folder / name).write_bytes(path.read_bytes())
        try:
            (out := folder / "out").mkdir()
            model = seal(out, write_chain_system(vosk_system(folder), out))
            search = Search(load_graph(model), Weights(1), model.manifest.beams)
            search.advance(np.sin(np.arange(9 * model.backend.pdfs, dtype="f")).reshape(9, -1))
            search.finish()
        finally:
            shutil.rmtree(folder)

    return read, _goldens(f"vosk-parts/{vosk_folders.LAYOUTS[layout][name]}")


@cache
def _chain_transitions():
    with open_reader(GOLDEN / "vosk-parts/final.mdl", "model") as reader:
        return read_transition_model(reader)


@cache
def _stored_lattice():
    return LatticeFile.load(GOLDEN / "lattice-1.lattice.npz").lattices[0]


def _const_arpa(path):
    rescore_language(_stored_lattice(), ConstArpaLm(path, WordIndex(vosk_folders.WORDS)))


def _mfa(archive, name):
    """For one member of an MFA acoustic or G2P model, whose other members are sound."""

    def read(path):
        folder = path.with_name(f"mfa-{archive}")
        if not folder.exists():
            shutil.unpack_archive(GOLDEN / "mfa" / f"{archive}.zip", folder)
        [member] = folder.glob(f"*/{name}")
        member.write_bytes(path.read_bytes())
        if archive != "tones":
            return TransducerG2P(read_g2p(folder, str)).pronounce("kaso")
        (lexicon := path.with_name("lexicon")).write_text("ka k a\n")
        model = import_mfa(folder, path.with_name("model"), dictionary=lexicon, force=True)
        return TextAligner(model).align(Samples(tones.speak(["ka"])[0], 16_000), "ka", exact=True)

    def seeds():
        with zipfile.ZipFile(GOLDEN / "mfa" / f"{archive}.zip") as file:
            return [file.read(member) for member in file.namelist() if member.endswith(name)]

    return _model_part(read), seeds


def _model_part(read):
    """For a reader of a model's file, whose refusal is an error about the model."""

    def refusing(path):
        try:
            read(path)
        except ModelError as error:
            raise InputError(str(error)) from error

    return refusing


def _texts(*texts):
    return lambda: [text.encode() for text in texts]


def _goldens(*names):
    return lambda: [(GOLDEN / name).read_bytes() for name in names]


PARSERS = {
    "lattice": (_lattices, _lattice_seeds),
    "matrices": (_matrices, _matrix_seeds),
    "ngrams": (
        lambda path: perplexity(read_ngrams(path), Sentences.of(["ka si kaso oki così"])),
        _goldens("lm-1.arpa", "lm-1.safetensors", "model-1/rescoring-lm.npz"),
    ),
    "fst": (lambda path: language_fst(read_fst_grammar(path)), _grammar_seeds),
    "jsgf": (lambda path: language_fst(read_jsgf(path)), _texts(JSGF)),
    "lexicon": (lambda path: Lexicon.read(path, ["SIL", "SPN", *"aiosk"]), _texts(LEXICON)),
    "prose": (lambda path: read_prose([path]), _texts("Ka, si! Così—oki… 你好。\n<unk> kaso\n")),
    "script": (
        lambda path: list(map(Verbalizer(bool, "en"), Script.of(path).words)),
        _texts(
            "Dr. Ka paid $1,200.50 in 1984—the 3rd of XIV.\n",
            "1\n00:00:01,000 --> 00:00:02,500\n<i>ka</i>\n\n2\n00:00:03,000 --> 00:00:04,000\nsi\n",
            "WEBVTT\n\nNOTE a\n\nid\n00:01.000 --> 00:02.500 line:0\n<v A>ka &lt;\n",
            "Dr. Ka (aside): si. >> Q: ka\n[Anna] si\nSpeaker 1  0:05\nka\n",
        ),
    ),
    "symbols": (read_symbols, _texts("<eps> 0\nka\t1\n#0 2\n")),
    "transcripts": (
        read_transcripts,
        _texts("a ka si\nb\n", "ka si (a)\nka (b -3)\n", '{"id": "a", "text": "ka"}\n'),
    ),
    "wav.scp": (_as("wav.scp", read_kaldi_data), _texts("a a.wav\nb flac -c -d b.flac |\n")),
    "segments": (_as("segments", read_kaldi_data), _texts("a one 0.5 2\nb one 2 -1\n")),
    "mfcc.conf": (
        _as("mfcc.conf", lambda folder: read_frontend(folder, folder / "mfcc.conf", 39)),
        _texts("--use-energy=false # no\n--sample-frequency=8000\n--high-freq=-200\n"),
    ),
    "final.mdl": (read_kaldi_model, _texts(kaldi.model(np.eye(3), np.ones((3, 3))))),
    "tree": (read_tree, _texts(kaldi.TREE)),
    "nnet3": (_network, _goldens("nnet3.raw", "nnet3-cnn.raw", "nnet3-text.raw")),
    **{name: _extractor(name) for name in ("final.ie", "final.dubm", "global_cmvn.stats")},
    "HCLG.fst": _vosk("static", "graph/HCLG.fst"),
    "HCLr.fst": _vosk("ngram", "graph/HCLr.fst"),
    "Gr.fst": _vosk("ngram", "graph/Gr.fst"),
    "word_boundary.int": (
        lambda path: read_places(path, _chain_transitions()),
        _goldens("vosk-parts/word_boundary.int"),
    ),
    "G.carpa": (_const_arpa, _goldens("vosk-parts/G.carpa")),
    **{f"mfa-{name}": _mfa("tones", name) for name in ("meta.json", "tree", "final.mdl")},
    "mfa-model.fst": _mfa("g2p-phonetisaurus", "model.fst"),
    "tokens.txt": (_model_part(exported_ctc.read_table), exported_ctc.table_seeds),
    "bpe.model": (_model_part(exported_ctc.read_pieces), exported_ctc.piece_seeds),
    "model.onnx": (_model_part(exported_ctc.read_network), exported_ctc.network_seeds),
    "manifest": (
        read_manifest,
        _texts(
            'id,path,text,start,end\nx,a.wav,"ka, ""si""",0.5,2\n',
            'client_id\tpath\tsentence\ns\ta.mp3\t"ka\n',
            '{"audio_filepath": "a.wav", "text": "k\\u00e0", "offset": 1, "duration": 2}\n',
            "path;text;Begin (ms);stop;channel\na.wav;ka;500;0:01,5;A\n",
            "wavs/b.wav|ka si\na|1.|One.\n",
            '{"all": [\n{"audio": {"path": "a"}, "segments": [{"id": 1, "to": 2, "text": "k"}]}]}',
            '{"id": "c", "type": "MonoCut", "start": 1, "channel": 1, "supervisions": [{"id": "s", '
            '"start": 0, "duration": 1, "text": "ka"}], "recording": {"sources": [{"type": "file", '
            '"channels": [0, 1], "source": "a.wav"}]}}\n',
        ),
    ),
    "rttm": (
        _turns,
        _texts(
            RTTM,
            '{"id": "a", "segments": [{"start": 0.5, "end": 2, "speaker": "A"}]}\n'
            '{"id": "b", "words": [{"start": null}, {"start": 1, "end": 2, "speaker": "B"}]}\n',
        ),
    ),
    "hassil.yaml": (_templates("en.yaml"), _texts(HASSIL)),
    "hassil.json": (_templates("en.json"), _texts(json.dumps(yaml.safe_load(HASSIL)))),
    "sentences.ini": (_templates("sentences.ini"), _texts(RHASSPY)),
    "slots": (_templates("slots/name"), _texts("# a\n[desk] lamp\n(tv | telly):TV\nfan{kind}\n")),
}
